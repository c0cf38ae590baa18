"""Residuals and influence, per row and per set."""

from dataclasses import dataclass

import numpy as np

from .._likelihood.cumulants import Cumulants
from .._types import Array
from .objective import Point


@dataclass(frozen=True)
class InfluenceMeasures:
    """Columns by row and by set, and each set's one-step change in theta."""

    by_row: dict[str, Array]
    by_set: dict[str, Array]
    change: Array


def pearson_residuals(at: Cumulants) -> Array:
    """Return (y - pi) / sqrt(pi) in sets with one case, and NaN in the others."""
    sets, residuals = at.sets, at.residuals()
    one_case = np.bincount(sets.codes[sets.y], minlength=sets.n_sets) == 1
    with np.errstate(divide="ignore", invalid="ignore"):
        pearson = np.where(residuals == 0, 0.0, residuals / np.sqrt(at.probabilities()))
    return np.where(one_case[sets.codes], pearson, np.nan)


def influence(point: Point, counts: Array) -> InfluenceMeasures:
    """Measure the influence of one copy of each row and set."""
    at, root = point.cumulants, point.root
    assert root is not None
    sets = at.sets
    weights = sets.set_weights / counts
    chance, pearson = at.probabilities(), pearson_residuals(at)
    lengths = ((at.row_covariances() @ root.T) ** 2).sum(axis=1)  # pi^2 z' I^-1 z
    leverage = weights[sets.codes] * lengths / np.maximum(chance, 1e-300)
    leverage[np.isnan(pearson)] = np.nan
    with np.errstate(divide="ignore", invalid="ignore"):
        by_row = {
            "fitted": chance,
            "resid_pearson": pearson,
            "leverage": leverage,
            "resid_standardized": pearson / np.sqrt(1 - leverage),
            "dx2": pearson**2 / (1 - leverage),
            "dbeta": pearson**2 * leverage / (1 - leverage) ** 2,
        }

    scores = at.set_scores() @ root.T * weights[:, None]
    change = np.full(scores.shape, np.nan)
    for members, k2 in at.set_informations(root):
        rest = np.eye(sets.width) - k2 * weights[members, None, None]
        solvable = np.ones(len(members), dtype=bool)
        large = np.einsum("sii->s", rest) < sets.width - 0.99  # k2 may hold all of a direction
        solvable[large] = np.linalg.eigvalsh(rest[large])[:, 0] > 1e-10
        chosen = members[solvable]
        change[chosen] = np.linalg.solve(rest[solvable], scores[chosen, :, None])[:, :, 0]
    by_set = {name: np.bincount(sets.codes, by_row[name]) for name in ("leverage", "dx2", "dbeta")}
    by_set["cooks_d"] = (change**2).sum(axis=1) / sets.width
    return InfluenceMeasures(by_row, by_set, change @ root)
