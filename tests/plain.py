"""The model written a second time, by listing every possible set of cases."""

from itertools import combinations

import numpy as np
from scipy.special import logsumexp


class Enumerated:
    """The law of the cases in every set at the coefficients ``b``."""

    def __init__(self, y, x, groups, b, offset=None):
        self.y, self.x = np.asarray(y, dtype=float), np.asarray(x, dtype=float)
        self.eta = self.x @ np.asarray(b) + (0 if offset is None else np.asarray(offset))
        self.sets, self.loglik = [], 0.0
        for label in np.unique(groups):
            rows = np.flatnonzero(np.asarray(groups) == label)
            cases = list(combinations(range(len(rows)), int(self.y[rows].sum())))
            outcomes = np.array([np.isin(range(len(rows)), c) for c in cases], dtype=float)
            logs = outcomes @ self.eta[rows]
            chance = np.exp(logs - logsumexp(logs))
            self.loglik += self.y[rows] @ self.eta[rows] - logsumexp(logs)
            self.sets.append((rows, outcomes, chance))
        self.pi = np.zeros(len(self.y))
        for rows, outcomes, chance in self.sets:
            self.pi[rows] = chance @ outcomes

    def each(self, x=None):
        """Yield each set's observed score, its possible scores and their chances."""
        x = self.x if x is None else x
        for rows, outcomes, chance in self.sets:
            pi = self.pi[rows]
            yield (self.y[rows] - pi) @ x[rows], (outcomes - pi) @ x[rows], chance

    def scores(self, x=None):
        return np.array([u for u, _, _ in self.each(x)])

    def k2(self, x=None):
        return np.array([(z.T * w) @ z for _, z, w in self.each(x)])

    def information(self, x=None):
        return self.k2(x).sum(axis=0)

    def k3(self):
        return sum(np.einsum("s,sa,sb,sc->abc", w, z, z, z) for _, z, w in self.each())

    def k4(self):
        fourth = sum(np.einsum("s,sa,sb,sc,sd->abcd", w, z, z, z, z) for _, z, w in self.each())
        k2 = self.k2()
        orders = ("iab,icd->abcd", "iac,ibd->abcd", "iad,ibc->abcd")
        return fourth - sum(np.einsum(order, k2, k2) for order in orders)

    def adjustment(self):
        return np.einsum("ab,abr->r", np.linalg.inv(self.information()), self.k3()) / 2

    def value(self, penalty):
        return self.loglik + (np.linalg.slogdet(self.information())[1] / 2 if penalty else 0)

    def gradient(self, penalty):
        return self.scores().sum(axis=0) + (self.adjustment() if penalty else 0)

    def hessian(self, penalty):
        if not penalty:
            return -self.information()
        inverse, k3 = np.linalg.inv(self.information()), self.k3()
        curvature = np.einsum("ab,abrs->rs", inverse, self.k4())
        curvature -= np.einsum("ab,bcr,cd,das->rs", inverse, k3, inverse, k3, optimize=True)
        return curvature / 2 - self.information()


def enumerate_fit(result):
    """Return the enumerated law at an unweighted fit's estimate."""
    model = result.model
    return Enumerated(model.endog, model.exog, model.groups, result.params, model.offset)
