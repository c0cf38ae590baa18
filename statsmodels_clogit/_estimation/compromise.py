"""Chang and Liang's compromise between the conditional and the pooled score."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq, root
from scipy.special import expit, logit

from .._likelihood.cumulants import Cumulants
from .._likelihood.sets import Sets
from .._types import Array
from .fit import Fit


@dataclass(frozen=True)
class Compromise:
    """The estimate of theta, its covariance, and the weight of the pooled score."""

    theta: Array
    covariance: Array
    weight: float


def _pooled(sets: Sets, x: Array, theta: Array) -> tuple[Array, Array]:
    """Return each set's profile score, and the profile information, with one intercept."""
    weights = sets.set_weights[sets.codes]
    eta = x @ theta if sets.offset is None else x @ theta + sets.offset
    share = np.average(sets.y, weights=weights)
    intercept = brentq(
        lambda a: np.average(expit(eta + a), weights=weights) - share,
        logit(share) - eta.max() - 1,
        logit(share) - eta.min() + 1,
        xtol=1e-14,
    )
    chance = expit(eta + intercept)
    variance = weights * chance * (1 - chance)
    centred = x - np.average(x, axis=0, weights=variance)
    scores = np.column_stack([np.bincount(sets.codes, (sets.y - chance) * z) for z in centred.T])
    return scores, (centred.T * variance) @ centred


def _standardized(sets: Sets, x: Array, theta: Array) -> tuple[Array, Array, Array, Array]:
    """Return the conditional and pooled per-set terms, and the inverses that scale them."""
    at = Cumulants(sets, theta)
    scores, information = _pooled(sets, x, theta)
    conditional, pooled = np.linalg.inv(at.information), np.linalg.inv(information)
    return at.set_scores() @ conditional, scores @ pooled, conditional, pooled


def compromise(fit: Fit, exog: Array, inverse: Array) -> Compromise:
    """Solve the weighted equation, from a finite unpenalised fit with b = inverse @ theta.

    The weight minimises a trace over the coefficients b, so it depends on their units.
    """
    sets = fit.objective.sets
    counts = sets.set_weights
    x = (exog - exog.mean(axis=0)) @ inverse
    _, terms, conditional, pooled = _standardized(sets, x, fit.point.theta)
    total = counts @ terms
    centred = terms - total / counts.sum()
    square = np.outer(total, total) + (centred.T * counts) @ centred
    top, bottom = (
        np.trace(inverse @ matrix @ inverse.T)
        for matrix in (conditional - pooled, conditional - 2 * pooled + square)
    )
    weight = float(np.clip(top / bottom, 0, 1)) if bottom > 0 else 1.0

    def mixed(theta: Array) -> Array:
        first, second, *_ = _standardized(sets, x, theta)
        return (1 - weight) * first + weight * second

    found = root(lambda theta: counts @ mixed(theta), fit.point.theta, tol=1e-12)
    if not np.abs(found.fun).max() < 1e-7 * np.sqrt(np.trace(conditional)):
        raise RuntimeError("The compromise equation could not be solved. Use fit() instead.")
    terms = mixed(found.x)
    return Compromise(found.x, (terms.T * counts) @ terms, weight)
