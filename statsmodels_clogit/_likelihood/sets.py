"""Matched sets in blocks: the one object that the later layers compute on."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._types import Array
from .law import Block, Law, flat
from .layout import Frame, arrange
from .many_cases import ManyCasesLaw
from .one_case import OneCaseLaw


def _differences(frame: Frame, columns: Array) -> Array:
    """Lay columns out as differences from each set's first row."""
    values = frame.gather(columns)
    out = np.subtract(values, values[(slice(None), *frame.first_rows)], order="C")
    if frame.single and frame.n_cases.max() > 1:
        out *= np.where(frame.n_cases > 1, -1.0, 1.0)
    return out


def _offset(frame: Frame, offset: Array | None) -> Array | None:
    values = None if offset is None else _differences(frame, offset[:, None])[0]
    if frame.padding is None:
        return values
    return np.where(frame.padding, -np.inf, 0.0 if values is None else values)


@dataclass(frozen=True)
class Sets:
    """Covariates, outcomes and weights of matched sets.

    ``y``, ``codes`` and ``offset`` have a value per row, and ``weights`` one per set.
    Rows in no block count as certain: their residuals and covariances are zero.
    """

    blocks: list[Block]
    y: Array
    codes: Array
    n_sets: int
    width: int
    offset: Array | None = None
    weights: Array | None = None

    @classmethod
    def build(
        cls,
        x: Array,
        y: Array,
        codes: Array,
        *,
        offset: Array | None = None,
        weights: Array | None = None,
        keep: Array | None = None,
    ) -> "Sets":
        """Arrange rows, given boolean outcomes and set numbers that count from 0."""
        n_sets = int(codes.max()) + 1
        frames = arrange(y, codes, n_sets, x.shape[1], keep)
        blocks = [Block(frame, _differences(frame, x), _offset(frame, offset)) for frame in frames]
        return cls(blocks, y, codes, n_sets, x.shape[1], offset, weights)

    def with_columns(self, x: Array) -> "Sets":
        """Return the same sets with other covariates."""
        blocks = [Block(b.frame, _differences(b.frame, x), b.offset) for b in self.blocks]
        return replace(self, blocks=blocks, width=x.shape[1])

    def with_offset(self, offset: Array | None) -> "Sets":
        """Return the same sets with another offset."""
        blocks = [Block(b.frame, b.x, _offset(b.frame, offset)) for b in self.blocks]
        return replace(self, blocks=blocks, offset=offset)

    def with_weights(self, weights: Array) -> "Sets":
        """Return the same sets with other weights, which may be zero."""
        return replace(self, weights=weights)

    def with_outcome(self, y: Array, keep: Array | None = None) -> "Sets":
        """Return the sets with other outcomes, or with only the rows in ``keep``."""
        return Sets.build(
            self.design(), y, self.codes, offset=self.offset, weights=self.weights, keep=keep
        )

    def repeated(self) -> tuple["Sets", Array]:
        """Write out whole-number weights as copies, and return each new row's origin."""
        if self.weights is None:
            return self, np.arange(len(self.y))
        counts = self.weights.astype(np.intp)
        times = counts[self.codes]
        origin = np.repeat(np.arange(len(self.y)), times)
        copy = np.arange(len(origin)) - (np.cumsum(times) - times)[origin]
        codes = (np.cumsum(counts) - counts)[self.codes[origin]] + copy
        offset = None if self.offset is None else self.offset[origin]
        return Sets.build(self.design()[origin], self.y[origin], codes, offset=offset), origin

    def design(self) -> Array:
        """Return the covariates by row, up to a constant in each set."""
        x = np.zeros((len(self.y), self.width))
        for block in self.blocks:
            frame = block.frame
            values = np.where(frame.n_cases > 1, -block.x, block.x) if frame.single else block.x
            frame.scatter(x, values.transpose(1, 2, 0))
        return x

    @property
    def set_weights(self) -> Array:
        """The weights, written out when there are none."""
        return np.ones(self.n_sets) if self.weights is None else self.weights

    @cached_property
    def cells(self) -> int:
        """The number of cells in all blocks."""
        return sum(block.frame.rows.size for block in self.blocks)

    @cached_property
    def reach(self) -> float:
        """A bound on the distance between any two values of T in one set."""
        reach = 0.0
        for block in self.blocks:
            x, frame = flat(block.x), block.frame
            swaps = 1 if frame.single else min(frame.n_cases.max(), frame.rows.shape[1] // 2)
            reach = max(reach, 2 * swaps * np.sqrt(np.einsum("pc,pc->c", x, x).max()))
        return reach

    def laws(self, theta: Array) -> Iterator[tuple[Frame, Law]]:
        """Yield each block's frame and its law at ``theta``."""
        for block in self.blocks:
            frame = block.frame
            weights = None if self.weights is None else self.weights[frame.members]
            yield frame, (OneCaseLaw if frame.single else ManyCasesLaw)(block, theta, weights)
