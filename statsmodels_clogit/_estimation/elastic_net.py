"""The elastic net on the unpenalised likelihood, by proximal Newton steps."""

from dataclasses import dataclass

import numpy as np

from .._likelihood.cumulants import Cumulants
from .._likelihood.sets import Sets
from .._types import Array


@dataclass(frozen=True)
class ElasticNet:
    """Minimise -l(b) + sum(lasso |b|) + sum(ridge b^2) / 2, where theta = coordinates @ b."""

    sets: Sets
    coordinates: Array
    lasso: Array
    ridge: Array

    def _loss(self, b: Array) -> tuple[float, Cumulants]:
        at = Cumulants(self.sets, self.coordinates @ b)
        return -at.loglik + self.lasso @ np.abs(b) + self.ridge @ b**2 / 2, at

    def _quadratic_minimum(self, b: Array, at: Cumulants) -> Array:
        """Minimise the loss with l replaced by its quadratic, a coordinate at a time."""
        curvature = self.coordinates.T @ at.information @ self.coordinates + np.diag(self.ridge)
        pull = at.score @ self.coordinates - self.ridge * b
        diagonal, new = curvature.diagonal(), b.copy()
        for _ in range(1000):
            largest = 0.0
            for j in np.flatnonzero(diagonal > 0):
                free = pull[j] + diagonal[j] * new[j]
                move = np.sign(free) * max(abs(free) - self.lasso[j], 0.0) / diagonal[j] - new[j]
                new[j] += move
                pull -= curvature[j] * move
                largest = max(largest, move**2 * diagonal[j])
            if largest < 1e-24:
                break
            # Correlated columns make sweeps slow: solve on the current signs, if they hold.
            active = np.flatnonzero(new)
            scale = np.sqrt(diagonal[active])
            block = curvature[np.ix_(active, active)] / np.outer(scale, scale)
            rest = (pull - self.lasso * np.sign(new))[active] / scale
            jump = np.linalg.lstsq(block, rest, rcond=None)[0] / scale
            if (((new[active] + jump) * new[active] > 0) | (self.lasso[active] == 0)).all():
                new[active] += jump
                pull -= curvature[:, active] @ jump
        return new

    def solve(
        self, start: Array, maxiter: int, tolerance: float, check_step: bool
    ) -> tuple[Array, bool]:
        """Return the coefficients, and whether the last step in theta was within tolerance."""
        b = start
        loss, at = self._loss(b)
        for _ in range(maxiter):
            step = self._quadratic_minimum(b, at) - b
            if np.abs(self.coordinates @ step).max() < tolerance:
                return b + step, True
            for _ in range(60):
                trial, at = self._loss(b + step)
                if not check_step or trial <= loss + 1e-12 * (1 + abs(loss)):
                    break
                step /= 2
            b, loss = b + step, trial
        return b, False
