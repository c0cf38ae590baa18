"""The likelihood and its cumulants at one coefficient vector, summed over blocks."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from .._types import Array
from .law import Law, pair_index, pairs
from .layout import Frame
from .sets import Sets

_KEPT_VALUES = 600_000  # the laws of a design up to this size are stored, not computed again


class Cumulants:
    """The fitted law of all sets at ``theta``.

    ``loglik``, ``score`` and ``information`` are computed at once. Methods that take a
    ``matrix`` describe the columns ``matrix @ x``.
    """

    def __init__(self, sets: Sets, theta: Array) -> None:
        self.sets, self.theta = sets, theta
        small = sets.cells * max(sets.width, 8) <= _KEPT_VALUES
        self._laws = list(sets.laws(theta)) if small else None
        self.loglik = 0.0
        self.score = np.zeros(sets.width)
        self.information = np.zeros((sets.width, sets.width))
        for _, law in self._each():
            self.loglik += float(law.weighted(law.loglik).sum())
            self.score += law.weighted(law.scores).sum(axis=1)
            self.information += law.information()

    def _each(self) -> Iterable[tuple[Frame, Law]]:
        return self.sets.laws(self.theta) if self._laws is None else self._laws

    def _rotated(self, matrix: Array) -> Iterator[Law]:
        return (law.rotated(matrix) for _, law in self._each())

    def third(self, matrix: Array) -> Array:
        """Return K3 as a full tensor."""
        k = len(matrix)
        return np.asarray(sum(law.third(k) for law in self._rotated(matrix)))[pair_index(k)]

    def third_trace(self, matrix: Array) -> Array:
        """Return the trace of K3[r] for each r."""
        return sum((law.skewness() for law in self._rotated(matrix)), np.zeros(len(matrix)))

    def third_and_fourth_trace(self, matrix: Array) -> tuple[Array, Array]:
        """Return K3 as (pairs, columns), and the trace of K4[r, s] for each r and s."""
        p = len(matrix)
        third, fourth = np.zeros((p * (p + 1) // 2, p)), np.zeros((p, p))
        for law in self._rotated(matrix):
            third += law.third(p)
            k2 = law.set_information(p).transpose(1, 2, 0)
            weighted = law.weighted(k2)
            squares = k2.reshape(p, -1) @ weighted.reshape(p, -1).T
            fourth += law.kurtosis() - weighted @ np.trace(k2) - 2 * squares
        return third, fourth

    def outer_products(self, matrix: Array, k: int) -> tuple[Array, Array, Array, Array]:
        """Describe u u' for pairs of the first k columns, summed over sets.

        Return its excess over k2, its covariance with the score, its variance, and the
        diagonal of its uncentred second moment, against which rounding can be judged.
        """
        a, b = pairs(k)
        excess, third = np.zeros(len(a)), np.zeros((len(a), len(matrix)))
        fourth, squares = np.zeros((len(a), len(a))), np.zeros((len(a), len(a)))
        for law in self._rotated(matrix):
            k2 = law.set_information(k)[:, a, b].T
            excess += law.weighted(law.scores[a] * law.scores[b] - k2).sum(axis=1)
            third += law.third(k)
            fourth += law.fourth(k)
            squares += law.weighted(k2) @ k2.T
        return excess, third, fourth - squares, np.diag(fourth)

    def set_informations(self, matrix: Array) -> Iterator[tuple[Array, Array]]:
        """Yield set numbers and their k2 as (sets, k, k), a block at a time."""
        for frame, law in self._each():
            yield frame.members, law.rotated(matrix).set_information(len(matrix))

    def set_logliks(self) -> Array:
        """Return each set's log-likelihood, unweighted."""
        out = np.zeros(self.sets.n_sets)
        for frame, law in self._each():
            out[frame.members] = law.loglik
        return out

    def set_scores(self) -> Array:
        """Return each set's score, unweighted."""
        out = np.zeros((self.sets.n_sets, self.sets.width))
        for frame, law in self._each():
            out[frame.members] = law.scores.T
        return out

    def _by_row(self, out: Array, value: Callable[[Law], Array]) -> Array:
        for frame, law in self._each():
            frame.scatter(out, value(law))
        return out

    def probabilities(self) -> Array:
        """Return each row's probability of being a case."""
        return self._by_row(self.sets.y.astype(float), lambda law: law.probabilities())

    def residuals(self) -> Array:
        """Return each row's outcome minus its probability."""
        return self._by_row(np.zeros(len(self.sets.y)), lambda law: law.residuals())

    def row_covariances(self) -> Array:
        """Return Cov(y_j, T) as (rows, columns)."""
        out = np.zeros((len(self.sets.y), self.sets.width))
        return self._by_row(out, lambda law: law.row_covariances().transpose(1, 2, 0))

    def draw(self, rng: np.random.Generator) -> Array:
        """Draw new cases in every set, as many as it has."""
        return self._by_row(self.sets.y.copy(), lambda law: law.draw(rng))
