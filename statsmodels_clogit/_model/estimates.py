"""Results of the other estimators: corrected, resampled and compromise estimates."""

from collections.abc import Iterator
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from scipy.special import ndtr

from .._arguments import level, strict
from .._estimation.compromise import Compromise
from .._estimation.corrections import Corrected
from .._input.sample import Layout
from .._input.stored import load_layout, store_layout
from .._report.summary import Report, Summary
from .._types import Array
from .saving import FORMAT_VERSION, current
from .wording import coefficient_tables, ratio_frame, sample_facts, sample_notes, wald_limits

E = TypeVar("E", bound="Estimate")


def label_columns(layout: Layout, values: Array, columns: Any = None) -> Any:
    """Name the first axis by the coefficients, if the input had labels."""
    if not layout.labelled:
        return values
    if values.ndim == 1:
        return pd.Series(values, layout.names)
    return pd.DataFrame(values, layout.names, columns)


class Estimate:
    """Coefficients with a covariance, from an estimator other than `CLogit.fit`.

    Examples
    --------
    >>> import statsmodels_clogit as smc
    >>> df = smc.datasets.infert.load_pandas().data
    >>> res = smc.clogit("case ~ spontaneous + induced", df, "stratum").fit()
    >>> res.bias_corrected().bse.round(3).tolist()
    [0.343, 0.353]
    """

    _interval = "Wald"

    def __init__(
        self,
        layout: Layout,
        params: Array,
        covariance: Array,
        title: str,
        notes: list[str],
        replicates: Array | None = None,
        units: pd.Index | None = None,
    ) -> None:
        self._layout, self._title, self._notes = layout, title, notes
        self._params, self._covariance, self._replicates = params, covariance, replicates
        self._bse = np.sqrt(np.diag(covariance))
        self._units = None if units is None else units.tolist()

    @property
    def params(self) -> Any:
        """The coefficients."""
        return label_columns(self._layout, self._params.copy())

    @property
    def bse(self) -> Any:
        """Their standard errors."""
        return label_columns(self._layout, self._bse.copy())

    @property
    def replicates(self) -> Any:
        """The refits behind a resampled estimate, one in each row and NaN where not finite."""
        if self._replicates is None or not self._layout.labelled:
            return self._replicates
        return pd.DataFrame(self._replicates, self._units, self._layout.names)

    @classmethod
    def _from_theta(
        cls: type[E],
        layout: Layout,
        found: Corrected,
        title: str,
        notes: list[str],
        units: Any = None,
        unknown: Array | None = None,
    ) -> E:
        inverse = layout.basis.inverse
        replicates = None if found.replicates is None else found.replicates @ inverse.T
        covariance = inverse @ found.covariance @ inverse.T
        if unknown is not None:
            covariance[unknown] = covariance[:, unknown] = np.nan
        return cls(layout, inverse @ found.theta, covariance, title, notes, replicates, units)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {
            "_layout": store_layout(self._layout),
            "format_version": FORMAT_VERSION,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = current(state)
        vars(self).update(state | {"_layout": load_layout(state["_layout"])})

    def __repr__(self) -> str:
        return self.summary().as_text()

    def _repr_html_(self) -> str:
        return self.summary().as_html()

    def _limits(self, alpha: float) -> Array:
        return wald_limits(self._params, self._bse, alpha)

    def _tests(self) -> dict[str, Array]:
        z = self._params / self._bse
        return {"z": z, "P>|z|": 2 * ndtr(-np.abs(z))}

    def cov_params(self) -> Any:
        """Return the covariance of the coefficients."""
        return label_columns(self._layout, self._covariance.copy(), self._layout.names)

    @strict
    def conf_int(self, alpha: float = 0.05) -> Any:
        """Return the lower and upper limit of each coefficient, at level ``1 - alpha``.

        Examples
        --------
        >>> import statsmodels_clogit as smc
        >>> df = smc.datasets.infert.load_pandas().data
        >>> res = smc.clogit("case ~ spontaneous + induced", df, "stratum").fit()
        >>> res.bias_corrected().conf_int().round(3)
                         0      1
        spontaneous  1.246  2.591
        induced      0.669  2.054
        """
        return label_columns(self._layout, self._limits(alpha))

    @strict
    def odds_ratios(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return a DataFrame of ``odds_ratio``, ``lower`` and ``upper``.

        Examples
        --------
        >>> import statsmodels_clogit as smc
        >>> df = smc.datasets.infert.load_pandas().data
        >>> res = smc.clogit("case ~ spontaneous + induced", df, "stratum").fit()
        >>> res.bias_corrected().odds_ratios().round(2)
                     odds_ratio  lower  upper
        spontaneous        6.81   3.48  13.34
        induced            3.90   1.95   7.80
        """
        return ratio_frame(self._params, self._limits(alpha), self._layout.names)

    @strict
    def summary(self, alpha: float = 0.05) -> Summary:
        """Return a summary, with ``as_text``, ``as_html``, ``as_latex`` and ``as_csv``.

        Examples
        --------
        >>> import statsmodels_clogit as smc
        >>> df = smc.datasets.infert.load_pandas().data
        >>> res = smc.clogit("case ~ spontaneous + induced", df, "stratum").fit()
        >>> text = res.bias_corrected().summary().as_text()
        """
        layout = self._layout
        columns = {"coef": self._params, "std err": self._bse} | self._tests()
        facts = [("Dep. Variable", layout.outcome), ("Intervals", self._interval)]
        tables = coefficient_tables(layout.names, columns, self._limits(alpha), alpha)
        notes = self._notes + sample_notes(layout)
        return Summary(Report(self._title, facts + sample_facts(layout), tables, notes))


class BootstrapResults(Estimate):
    """An `Estimate` with the fit's ``params``, bootstrap ``bse`` and percentile intervals.

    Like the value of statsmodels' ``bootstrap``, it unpacks into the replicates' mean, their
    standard deviation, and the replicates.

    Examples
    --------
    >>> import statsmodels_clogit as smc
    >>> df = smc.datasets.infert.load_pandas().data
    >>> res = smc.clogit("case ~ spontaneous + induced", df, "stratum").fit()
    >>> res.bootstrap(50, rng=0).replicates.shape
    (50, 2)
    """

    _interval = "Percentile"

    def _finite(self) -> Array:
        assert self._replicates is not None
        finite = self._replicates[~np.isnan(self._replicates[:, 0])]
        return finite if len(finite) > 1 else self._replicates * np.nan

    def _limits(self, alpha: float) -> Array:
        limits = np.quantile(self._finite(), [level(alpha) / 2, 1 - alpha / 2], axis=0).T
        return np.where(np.isnan(self._bse)[:, None], np.nan, limits)

    def _tests(self) -> dict[str, Array]:
        return {"bias": self._finite().mean(axis=0) - self._params}

    def __iter__(self) -> Iterator[Any]:
        return iter((self._finite().mean(axis=0), self._bse, self._replicates))

    def __getitem__(self, place: int) -> Any:
        return tuple(self)[place]


class CompromiseResults(Estimate):
    """An `Estimate` whose ``weight``, from 0 to 1, is that of the pooled score.

    Examples
    --------
    >>> import statsmodels_clogit as smc
    >>> df = smc.datasets.infert.load_pandas().data
    >>> model = smc.clogit("case ~ spontaneous + induced", df, "stratum")
    >>> 0 <= model.fit_compromise().weight <= 1
    True
    """

    def __init__(self, layout: Layout, found: Compromise) -> None:
        inverse, self.weight = layout.basis.inverse, found.weight
        notes = [
            f"The pooled score, which ignores the matching, has weight {found.weight:.3f}. No "
            "penalty is used. This estimator accepts bias for precision, and its intervals can "
            "cover less often than they claim."
        ]
        covariance = inverse @ found.covariance @ inverse.T
        super().__init__(layout, inverse @ found.theta, covariance, "Chang-Liang Compromise", notes)
