"""Covariances of theta: inverse information, the sandwich, and its clustered form."""

import numpy as np

from .._types import Array
from .fit import Fit
from .newton import whitener
from .objective import Point


def inverse_information(fit: Fit) -> Array:
    """Return the inverse Fisher information, along the directions that are determined."""
    if fit.limit is None:
        return fit.point.covariance
    root = whitener(fit.point, fit.directions)
    return root.T @ root


def set_terms(point: Point, counts: Array) -> Array:
    """Return u + A/N for one copy of each set, times its sampling weight."""
    terms = point.cumulants.set_scores()
    if point.objective.jeffreys:
        terms += point.adjustment / counts.sum()
    weights = point.objective.sets.weights
    return terms if weights is None else terms * (weights / counts)[:, None]


def sandwich(fit: Fit, counts: Array, clusters: Array | None = None) -> Array:
    """Return the sandwich, given each set's number of copies and, maybe, its cluster."""
    root = whitener(fit.point, None if fit.limit is None else fit.directions)
    terms = set_terms(fit.point, counts) @ root.T
    if clusters is None:
        meat = (terms.T * counts) @ terms
    else:
        size = clusters.max() + 1
        sums = np.zeros((size, len(root)))
        np.add.at(sums, clusters, terms * counts[:, None])
        meat = sums.T @ sums * size / (size - 1)
    bread = np.linalg.solve(root @ fit.point.hessian @ root.T, root)
    return bread.T @ meat @ bread
