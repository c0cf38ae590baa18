"""The upper tail of a weighted sum of squared normal variables."""

import numpy as np
from scipy.integrate import quad
from scipy.optimize import brentq

from .._types import Array


def mixture_sf(x: float, weights: Array, noncentral: Array | None = None) -> float:
    """Return P(sum of weights_j chi-square(1) > x), to a small relative error in the tail.

    ``noncentral`` is each term's weight times its squared mean. The Laplace transform is
    inverted along a ray from its saddle point, where the integrand hardly oscillates.
    """
    if x <= 0:
        return 1.0
    shifts = np.zeros(len(weights)) if noncentral is None else noncentral / x
    weights = weights / x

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
        return float((np.exp(exponent(s) - peak) * ray / s).imag)

    tail = np.exp(peak) * quad(integrand, 0, np.inf, epsabs=0, epsrel=1e-9, limit=200)[0] / np.pi
    return float(np.clip(tail if upper else 1 + tail, 0, 1))
