"""The upper tail of a weighted sum of squared normal variables."""

import numpy as np
from scipy.integrate import quad
from scipy.optimize import brentq

from .._types import Array


def mixture_sf(
    x: float, weights: Array, means: Array | None = None, third: Array | None = None
) -> float:
    """Return P(w'w > x) for independent normal w_j with variances ``weights``.

    The Laplace transform is inverted along a ray from its saddle point, where the integrand
    hardly oscillates, so the error is small even relative to a far tail. ``third`` gives w
    that tensor of third cumulants, through the first Edgeworth term.
    """
    if x <= 0:
        return 1.0
    means = np.zeros(len(weights)) if means is None else means / np.sqrt(x)
    weights, shifts = weights / x, means**2

    def edgeworth(s: complex) -> complex:
        if third is None:
            return 1
        pull = 2 * s / (1 - 2 * s * weights)
        h = pull * means
        return complex(
            1 + (third @ h @ h + 3 * np.einsum("abb->ab", third) @ pull) @ h / x**1.5 / 6
        )

    def exponent(s: complex) -> complex:
        rest = 1 - 2 * s * weights
        return complex((s * shifts / rest - np.log(rest) / 2).sum() - s)

    def slope(s: float) -> float:
        rest = 1 - 2 * s * weights
        return float((weights / rest + shifts / rest**2).sum() - 1 - 1 / s)

    upper = weights.sum() + shifts.sum() < 1
    if upper:
        saddle = brentq(slope, 1e-300, (1 - 1e-14) / (2 * weights.max()))
    else:  # the lower tail is the smaller
        far = -1.0
        while slope(far) > 0:
            far *= 2
        saddle = brentq(slope, far, -1e-300, xtol=1e-300)
    rest = 1 - 2 * saddle * weights
    curvature = (2 * weights**2 / rest**2 + 4 * weights * shifts / rest**3).sum() + saddle**-2
    ray, peak = np.exp(0.4j * np.pi) / np.sqrt(curvature), exponent(saddle).real

    def integrand(t: float) -> float:
        s = saddle + t * ray
        return float((np.exp(exponent(s) - peak) * edgeworth(s) * ray / s).imag)

    tail = np.exp(peak) * quad(integrand, 0, np.inf, epsabs=0, epsrel=1e-9, limit=200)[0] / np.pi
    return float(np.clip(tail if upper else 1 + tail, 0, 1))
