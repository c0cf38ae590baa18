"""The numbers of a fit, and the attributes that follow from them at once."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.base.model import GenericLikelihoodModelResults, LikelihoodModelResults
from statsmodels.tools.sm_exceptions import InvalidTestWarning

from .._estimation.fit import Fit, rebuild, separation_limit
from .._estimation.objective import Point
from .._estimation.separation import signs
from .._fit_tests.common import NotApplicable
from .._input.sample import Layout, Sample
from .._types import Array
from .._warnings import warn
from .likelihood import LikelihoodBase
from .wording import infinite_terms

COLLAPSED = 1e-12  # a robust variance below this share of the model's is rounding


@dataclass(frozen=True)
class Record:
    """What a fit found, in orthonormal coordinates. Its fields are part of the saved format.

    ``infinite`` has the signs of infinite estimates, and ``memo`` whatever was costly to
    compute later. Only ``clusters`` has a value per set.
    """

    theta: Array
    covariance: Array
    model_based: Array
    infinite: Array
    llf: float
    objective: float
    solved: bool
    iterations: int
    method: str
    cov_type: str
    n_clusters: int
    inference: str
    clusters: Array | None
    memo: dict[Any, Any]


def variances(contrasts: Array, covariance: Array) -> Array:
    """Return the variance of each contrast."""
    return np.maximum(((contrasts @ covariance) * contrasts).sum(axis=1), 0)


def collapsed(contrasts: Array, covariance: Array, model_based: Array) -> Array:
    """Mark the contrasts whose variance is zero but for rounding."""
    return variances(contrasts, covariance) < COLLAPSED * variances(contrasts, model_based)


def refuse_sampling(layout: Layout, what: str) -> None:
    """Refuse what rests on a true likelihood, if there are sampling weights."""
    if "sampling" in layout.weighting:
        raise ValueError(
            f"{what} is not valid with sample_weights, because the weighted likelihood is not a "
            "true one. Use Wald inference with the sandwich covariance, or bootstrap()."
        )


class ResultsCore(GenericLikelihoodModelResults):
    """The base of the classes that each add one kind of method to the results."""

    model: LikelihoodBase

    def __init__(self, model: LikelihoodBase, record: Record, fit: Fit | None = None) -> None:
        self._record, self._known_fit = record, fit
        self._layout = layout = model._layout
        inverse = layout.basis.inverse
        params = np.where(record.infinite == 0, inverse @ record.theta, 0.0)
        params[record.infinite != 0] = np.inf * record.infinite[record.infinite != 0]
        covariance = inverse @ record.covariance @ inverse.T
        unknown = np.isnan(self._errors(np.eye(len(params))))
        covariance[unknown] = covariance[:, unknown] = np.nan
        LikelihoodModelResults.__init__(self, model, params, (covariance + covariance.T) / 2)
        self.nobs, self.n_groups = model.nobs, model.n_groups
        self.df_model, self.df_resid = model.df_model, model.df_resid
        self.df_resid_inference = record.n_clusters - 1 if record.n_clusters else model.df_resid
        self.penalty, self.method = model.penalty, record.method
        self.cov_type, self.inference = record.cov_type, record.inference
        self.cov_kwds = {"n_groups": record.n_clusters} if record.n_clusters else {}
        self.converged = record.solved and not record.infinite.any()
        self.omitted, self.dropped = dict(layout.omitted), dict(layout.dropped)
        self.mle_retvals: dict[str, Any] = {
            "converged": self.converged,
            "iterations": record.iterations,
        }
        self.mle_settings = {"optimizer": record.method}

    def _errors(self, contrasts: Array) -> Array:
        """Return standard errors of contrasts of the coefficients, NaN where there are none."""
        record, rows = self._record, contrasts @ self._layout.basis.inverse
        empty = collapsed(rows, record.covariance, record.model_based)
        infinite = contrasts[:, record.infinite != 0].any(axis=1)
        return np.where(empty | infinite, np.nan, np.sqrt(variances(rows, record.covariance)))

    @property
    def _sample(self) -> Sample:
        return self.model._sample

    @property
    def _fit(self) -> Fit:
        if self._known_fit is None:
            record = self._record
            separated = bool(record.infinite.any())
            self._known_fit = rebuild(self.model._objective, record.theta, record.solved, separated)
        return self._known_fit

    def _require_finite(self, what: str) -> None:
        record = self._record
        if record.infinite.any():
            raise NotApplicable(
                f"{what} needs finite estimates, but separation makes that of "
                f"{infinite_terms(self._layout.names, record.infinite)} infinite. Fit with "
                "penalty='jeffreys'."
            )
        if not record.solved:
            raise NotApplicable(f"{what} needs a fit that converged. Raise maxiter.")

    def _check_likelihood(self, what: str) -> None:
        refuse_sampling(self._layout, what)
        if self.cov_type == "cluster":
            warn(f"{what} takes sets as independent, and ignores the clusters.", InvalidTestWarning)

    def _finite_point(self, what: str) -> Point:
        self._require_finite(what)
        return self._fit.point

    def _remember(self, key: Any, compute: Callable[[], Any]) -> Any:
        memo = self._record.memo
        if key not in memo:
            memo[key] = compute()
        return memo[key].copy() if isinstance(memo[key], np.ndarray) else memo[key]

    @property
    def endog(self) -> Array | None:
        """The outcome of the rows in use, as 0 and 1."""
        return self.model.endog

    @property
    def exog(self) -> Array | None:
        """The estimated columns of the rows in use."""
        return self.model.exog

    @property
    def use_t(self) -> bool:
        """False: Wald inference uses the normal distribution."""
        return False

    @use_t.setter
    def use_t(self, value: bool) -> None:
        if value:
            raise ValueError("Wald inference is normal. For small samples use inference='profile'.")

    @cached_property
    def bse(self) -> Array:
        """Standard errors; NaN for an infinite estimate or a collapsed sandwich."""
        return np.sqrt(np.diag(self.normalized_cov_params))

    @cached_property
    def tvalues(self) -> Array:
        """Wald statistics, ``params / bse``, whatever the fit's ``inference``."""
        return self.params / self.bse

    @property
    def llf(self) -> float:
        """The conditional log-likelihood at the estimate, never with the penalty."""
        return self._record.llf

    @property
    def llf_penalized(self) -> float:
        """The maximised objective: ``llf`` plus the penalty, if there is one."""
        return self._record.objective

    @property
    def df_modelwc(self) -> int:
        """The number of coefficients."""
        return len(self.params)

    @property
    def aic(self) -> float:
        """Akaike's criterion, from ``llf``."""
        refuse_sampling(self._layout, "aic")
        return -2 * self.llf + 2 * len(self.params)

    @property
    def bic(self) -> float:
        """Schwarz's criterion, from ``llf`` and the number of rows."""
        refuse_sampling(self._layout, "bic")
        return float(-2 * self.llf + np.log(self.nobs) * len(self.params))

    @property
    def separation(self) -> pd.Series:
        """For each coefficient, the sign of its unpenalised estimate if that is infinite.

        It is 0 for a finite estimate, and NaN if the estimate is infinite in a direction
        that the data do not determine. A penalised fit works this out on request.

        Examples
        --------
        >>> import statsmodels_clogit as smc
        >>> smc.CLogit([1, 0, 1, 0], [1, 0, 1, 0], [1, 1, 2, 2]).fit().separation.to_dict()
        {'x1': 1.0}
        """
        values = self._record.infinite.copy()
        if self.penalty is not None:
            inverse = self._layout.basis.inverse
            values = self._remember(
                "separation", lambda: signs(self._sample.sets, separation_limit(self._fit), inverse)
            )
        return pd.Series(values, self._layout.names, name="separation")
