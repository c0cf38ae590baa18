"""Log odds ratios from a table of matched pairs, in closed form.

The cells are a (both exposed), b (only the case), c (only the control) and d (neither).
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._types import Array


@dataclass(frozen=True)
class PairFormula:
    """A log odds ratio, its standard error, and the weight of the pooled estimate."""

    value: float
    error: float
    weight: float | None = None


def _gradient(function: Callable[[Array], Any], cells: Array) -> Array:
    """Differentiate by a complex step, which is exact to rounding."""
    return np.array([function(cells + 1e-30j * step).imag for step in np.eye(4)]) / 1e-30


def _covariance(cells: Array, first: Array, second: Array) -> float:
    """Return the multinomial delta-method covariance of two functions, from their gradients."""
    return float(cells @ (first * second) - (cells @ first) * (cells @ second) / cells.sum())


def _delta(function: Callable[[Array], Any], cells: Array, weight: float) -> PairFormula:
    slope = _gradient(function, cells)
    error = np.sqrt(_covariance(cells, slope, slope))
    return PairFormula(float(function(cells)), float(error), float(weight))


def _margins(cells: Array) -> tuple[Any, Any]:
    a, b, c, d = cells
    return (a + b) * (b + d), (a + c) * (c + d)


def _log_conditional(cells: Array) -> Any:
    return np.log(cells[1] / cells[2])


def _log_pooled(cells: Array) -> Any:
    return np.log(np.divide(*_margins(cells)))


def _with_information(value: float, cells: Array) -> PairFormula:
    error = 2 * np.cosh(value / 2) / np.sqrt(cells[1] + cells[2])
    return PairFormula(float(value), float(error))


def conditional(cells: Array) -> PairFormula:
    """Return log(b/c)."""
    return _with_information(_log_conditional(cells), cells)


def firth(cells: Array) -> PairFormula:
    """Return the Jeffreys-penalised estimate."""
    return _with_information(_log_conditional(cells + 0.5), cells)


def greenland(cells: Array) -> PairFormula:
    """Return the conditional estimate less its first-order bias."""
    _, b, c, _ = cells
    return _with_information(np.log(b / c) - (b - c) / (2 * b * c), cells)


def pooled(cells: Array) -> PairFormula:
    """Return the estimate that ignores the matching, with Woolf's standard error."""
    a, b, c, d = cells
    error = np.sqrt((1 / np.array([a + b, c + d, a + c, b + d])).sum())
    return PairFormula(float(_log_pooled(cells)), float(error))


def liang_zeger(cells: Array) -> PairFormula:
    """Mix the two estimating functions with the weight bc/(ad)."""

    def weight(n: Array) -> Any:
        a, b, c, d = n
        return b * c / (a * d) if (b * c).real < (a * d).real else 1.0

    def value(n: Array) -> Any:
        w, (f, g) = weight(n), _margins(n)
        return np.log(((1 - w) * n[1] + w * f / n.sum()) / ((1 - w) * n[2] + w * g / n.sum()))

    return _delta(value, cells, weight(cells))


def kalish(cells: Array) -> PairFormula:
    """Mix the two estimates with the weight that minimises asymptotic mean squared error."""
    s, p = _gradient(_log_conditional, cells), _gradient(_log_pooled, cells)
    difference = _log_pooled(cells) - _log_conditional(cells)
    bottom = _covariance(cells, s - p, s - p) + difference**2
    weight = float(np.clip(_covariance(cells, s, s - p) / bottom, 0, 1)) if bottom > 1e-14 else 0.0
    slope = s + weight * (p - s)
    error = np.sqrt(_covariance(cells, slope, slope))
    return PairFormula(float(_log_conditional(cells) + weight * difference), float(error), weight)


def pooled_mean_square(chances: Array, size: Any, odds: Any) -> Any:
    """Return E[(F - odds G)^2] for multinomial tables of ``size`` pairs.

    F - odds G is a quadratic form n'Qn in the cells, so this is a sum over the ways in
    which four pairs can coincide.
    """
    case, control = np.array([1, 1, 0, 0]), np.array([1, 0, 1, 0])
    form = np.outer(case, 1 - control) - odds * np.outer(control, 1 - case)
    form = (form + form.T) / 2
    own, row = form.diagonal(), form @ chances
    mean = chances @ row
    two = size * (size - 1)
    return (
        two * (size - 2) * (size - 3) * mean**2
        + two * (size - 2) * (2 * mean * (chances @ own) + 4 * chances @ row**2)
        + two * ((chances @ own) ** 2 + 2 * chances @ form**2 @ chances + 4 * chances @ (own * row))
        + size * chances @ own**2
    )


def chang_liang(cells: Array) -> PairFormula:
    """Mix the standardised estimating functions, with the weight of one step from log(b/c)."""

    def weight(n: Array) -> Any:
        size, odds, discordant = n.sum(), n[1] / n[2], n[1] + n[2]
        spread = odds / (1 + odds) ** 2
        stratified = spread * discordant
        together = spread * ((size - 1) / size * sum(_margins(n)) + discordant)
        square = pooled_mean_square(n / size, size, odds) / (1 + odds) ** 2
        top = 1 / stratified - 1 / together
        bottom = 1 / stratified - 2 / together + square / together**2
        return 0.0 if top.real <= 0 else 1.0 if bottom.real <= top.real else top / bottom

    def value(n: Array) -> Any:
        w, (f, g) = weight(n), _margins(n)
        share = (1 - w) * n[1] / (n[1] + n[2]) + w * f / (f + g)
        return np.log(share / (1 - share))

    return _delta(value, cells, weight(cells))


COMPROMISES = {"liang-zeger": liang_zeger, "kalish": kalish, "chang-liang": chang_liang}
ESTIMATORS = {
    "conditional": conditional,
    "pooled": pooled,
    "firth": firth,
    "greenland": greenland,
    **COMPROMISES,
}
