"""Orthonormal coordinates for a design, within sets.

All estimation runs in these coordinates, so that neither a covariate's units nor
near-collinear columns (a year and its square) affect convergence or tolerances.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._types import Array
from .law import Block, flat, rotate
from .sets import Sets

_ALIASED = 1e-7  # share of a column's within-set length that earlier ones must leave over
_ROUNDING = 1e-14  # within-set variation, relative to a column's size, that is only noise


@dataclass(frozen=True)
class Basis:
    """The change from a design's coefficients b to orthonormal ones, theta.

    ``theta = coordinates @ b`` for all columns, and ``b[kept] = inverse @ theta``. A column
    is not kept if it is ``constant`` within sets, or a combination of earlier ones.
    """

    kept: Array
    constant: Array
    coordinates: Array
    inverse: Array

    @property
    def factor(self) -> Array:
        """The triangular matrix with ``theta = factor @ b[kept]``."""
        return self.coordinates[:, self.kept]


def triangle(sets: Sets) -> Array:
    """Return R from a QR decomposition of the within-set differences, per row."""
    factor: Any = np.zeros((sets.width, sets.width))
    for block in sets.blocks:
        x = flat(block.x)
        step = max(1024, 4 * sets.width)  # short panels stay in cache
        for start in range(0, x.shape[1], step):
            factor = np.linalg.qr(np.hstack([factor.T, x[:, start : start + step]]).T, mode="r")
    return factor / np.sqrt(max(sets.cells, 1))


def _quick_triangle(sets: Sets) -> Array | None:
    """Return the same from the Gram matrix, if that loses few digits."""
    with np.errstate(all="ignore"):
        gram = np.asarray(sum(flat(b.x) @ flat(b.x).T for b in sets.blocks)) / sets.cells
        try:
            factor = np.linalg.cholesky(gram).T
        except np.linalg.LinAlgError:
            return None
        return factor if (factor.diagonal() ** 2 > 1e-5 * gram.diagonal()).all() else None


def _sift(factor: Array, constant: Array) -> tuple[Array, Array]:
    """Keep each column that adds a direction to the earlier ones, by Gram-Schmidt."""
    size = len(factor)
    directions, coordinates = np.zeros((size, size)), np.zeros((size, size))
    kept: list[int] = []
    for j in np.flatnonzero(~constant).tolist():
        rank, rest = len(kept), factor[:, j].copy()
        for _ in range(2):
            along = directions[:rank] @ rest
            coordinates[:rank, j] += along
            rest -= along @ directions[:rank]
        length = np.hypot.reduce(rest, initial=0.0)
        if length > _ALIASED * np.hypot.reduce(factor[:, j], initial=0.0):
            directions[rank], coordinates[rank, j] = rest / length, length
            kept.append(j)
    return np.array(kept, dtype=np.intp), coordinates[: len(kept)]


def orthonormalize(sets: Sets, x: Array) -> tuple[Sets, Basis]:
    """Return ``sets``, just built from ``x``, in orthonormal coordinates.

    The blocks of ``sets`` are replaced one at a time, so that memory never holds both.
    """
    quick = _quick_triangle(sets)
    factor = triangle(sets) if quick is None else quick
    size = np.abs(x[:: max(len(x) // 1000, 1)]).max(axis=0)
    constant = np.abs(factor).max(axis=0) <= _ROUNDING * size
    if quick is None or constant.any():
        kept, factor = _sift(factor, constant)
    else:
        kept = np.arange(sets.width)
    scale = factor[np.arange(len(kept)), kept]
    inverse = np.triu(np.linalg.inv(factor[:, kept] / scale)) / scale[:, None]
    return change_basis(sets, kept, inverse), Basis(kept, constant, factor, inverse)


def change_basis(sets: Sets, kept: Array, inverse: Array) -> Sets:
    """Replace the covariates of ``sets``, in place, by ``x[:, kept] @ inverse``."""
    blocks = sets.blocks
    for i, block in enumerate(blocks):
        x = block.x if len(kept) == sets.width else block.x[kept]
        blocks[i] = Block(block.frame, rotate(inverse.T, x), block.offset)
    return replace(sets, width=len(kept))
