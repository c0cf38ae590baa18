"""Likelihood-ratio tests and profile intervals, inside the full model and with its penalty."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from .._types import Array
from .fit import Fit, highest
from .newton import Solution, maximize, whitener
from .objective import Point
from .separation import find_limit, proves_finite

_INNER_TOLERANCE = 1e-5  # leaves an error of its square in the objective
_ROOT_TOLERANCE = 1e-5  # on the root of the statistic; a last Newton step squares it


class Restriction:
    """The model with ``contrasts @ theta`` held at given values."""

    def __init__(self, fit: Fit, contrasts: Array) -> None:
        self.fit, self.objective = fit, fit.objective
        self.scales = np.hypot.reduce(contrasts, axis=1, initial=0.0)
        count = len(contrasts)
        basis, upper = np.linalg.qr((contrasts / self.scales[:, None]).T, mode="complete")
        self.units = contrasts / self.scales[:, None]
        self.held = np.linalg.solve(upper[:count], basis[:, :count].T).T  # units @ held = I
        self.free = basis[:, count:]
        limit = find_limit(fit.objective.sets, self.free) if fit.limit is not None else None
        if limit is not None:
            self.objective, self.free = replace(fit.objective, sets=limit.sets), limit.identified

    def _solve(self, start: Array) -> Solution:
        return maximize(self.objective, start, directions=self.free, tolerance=_INNER_TOLERANCE)

    def maximum(self, values: Array, near: Point) -> Solution:
        """Maximise with the contrasts at ``values``, starting from a point that is near."""
        target = values / self.scales
        move = self.held @ (target - self.units @ near.theta)
        root = whitener(near, self.free)
        follow = -root.T @ (root @ (near.information @ move)) if near.informative else 0.0
        found = self._solve(near.theta + move + follow)
        return found if found.converged else self._solve(self.held @ target)

    def searched(self, found: Solution) -> Solution:
        """Return a higher maximum under the same restriction, if one can be found."""
        return highest(found, self.free, _INNER_TOLERANCE)

    def statistic(self, point: Point) -> float:
        """Return twice the fall of the objective from the fit to ``point``."""
        return 2 * (self.fit.point.value - point.value)

    def statistic_at(self, values: Array) -> float:
        """Return the likelihood-ratio statistic for these values, or NaN if it was not found."""
        found = self.searched(self.maximum(values, self.fit.point))
        if self.objective.jeffreys and not proves_finite(self.fit.point):
            other = self.searched(self._solve(self.held @ (values / self.scales)))
            found = other if other.converged and other.point.value > found.point.value else found
        return self.statistic(found.point) if found.converged else np.nan


@dataclass(frozen=True)
class _Side:
    """One side of a profile, in a coordinate that grows outwards from the estimate."""

    restriction: Restriction
    sign: float

    def at(self, place: float, near: Point) -> Solution:
        return self.restriction.maximum(self.sign * place * self.restriction.scales, near)

    def root_and_slope(self, point: Point) -> tuple[float, float]:
        """Return the root of the statistic, and its derivative along the profile."""
        restriction = self.restriction
        root = float(np.sqrt(max(restriction.statistic(point), 0.0)))
        along = self.sign * restriction.held[:, 0]
        return root, -float(point.gradient @ along) / max(root, 1e-300)

    def crossing(self, inside: float, point: Point, step: float, target: float) -> float:
        """Find where the root reaches ``target``: Newton steps, kept within a bracket."""
        step = min(step, 10 + abs(inside))  # a flat top makes the Wald step useless
        origin, outside, place = inside, np.inf, inside + step
        near = point
        for _ in range(100):
            found = self.at(place, near)
            if not found.converged:
                place, near = (inside + place) / 2, point
                continue
            root, slope = self.root_and_slope(found.point)
            if abs(root - target) < _ROOT_TOLERANCE:
                better = self.restriction.searched(found)
                if better is found:
                    return place + (target - root) / slope if slope > 0 else place
                found, outside = better, np.inf
                root, slope = self.root_and_slope(found.point)
            if root < target:
                inside, point = place, found.point
            else:
                outside = place
            reach = min(outside, origin + 4 * (place - origin))
            newton = place + (target - root) / slope if slope > 0 else np.inf
            if inside < newton < reach:
                place, near = newton, found.point
            else:
                place, near = (reach if np.isinf(outside) else (inside + outside) / 2), point
            if outside - inside < 1e-6 * step and abs(root - target) > 1e-3:
                # A jump: the outer values came from a lower peak. Follow the inner one.
                place, near, outside = outside, point, np.inf
        return np.nan


def _far_inside(side: _Side, target: float) -> tuple[float, Point] | None:
    """Walk towards an infinite estimate until the profile is within the interval."""
    place, near = 0.0, side.restriction.fit.point
    for _ in range(60):
        found = side.at(place, near)
        if found.converged and side.root_and_slope(found.point)[0] < target:
            return place, found.point
        place, near = 2 * place - 1, found.point
    return None


def profile_limits(fit: Fit, contrast: Array, alpha: float, infinite: float = 0.0) -> Array:
    """Return the limits for ``contrast @ theta``, NaN if not found.

    ``infinite`` is the contrast's separation sign in an unpenalised fit.
    """
    limits = np.array([-np.inf, np.inf])
    if np.isnan(infinite):
        return limits
    restriction, target = Restriction(fit, contrast[None]), -ndtri(alpha / 2)
    scale = restriction.scales[0]
    for i, sign in enumerate((-1.0, 1.0)):
        if sign == infinite:
            continue
        side = _Side(restriction, sign)
        if infinite:
            start, step = _far_inside(side, target), 1.0
        else:
            start = sign * contrast @ fit.point.theta / scale, fit.point
            span = None if fit.limit is None else fit.limit.identified
            step = target * float(np.linalg.norm(whitener(fit.point, span) @ contrast / scale))
        limits[i] = np.nan if start is None else sign * scale * side.crossing(*start, step, target)
    return limits


def profile_curve(fit: Fit, contrast: Array, values: Array) -> Array:
    """Return the likelihood-ratio statistic at each of the ascending ``values``."""
    restriction = Restriction(fit, contrast[None])
    out = np.full(len(values), np.nan)
    middle = int(np.searchsorted(values, contrast @ fit.point.theta))
    for order in (range(middle, len(values)), range(middle - 1, -1, -1)):
        near = fit.point
        for i in order:
            found = restriction.searched(restriction.maximum(values[i : i + 1], near))
            if found.converged:
                near, out[i] = found.point, restriction.statistic(found.point)
    return out
