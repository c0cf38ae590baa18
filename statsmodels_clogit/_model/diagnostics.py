"""The results' predictions, residuals and influence."""

from typing import Any

import numpy as np
import pandas as pd

from .._arguments import strict, whole
from .._estimation.influence import InfluenceMeasures, influence, pearson_residuals
from .._input.sample import Sample
from .._report import plots
from .._report.plots import Axes, Figure
from .._types import Array
from .core import ResultsCore
from .prediction import label_rows, predict


class Influence:
    """Influence of rows and sets on a fit. With frequency weights, that of one copy.

    Examples
    --------
    >>> import statsmodels_clogit as smc
    >>> df = smc.datasets.infert.load_pandas().data
    >>> res = smc.clogit("case ~ spontaneous + induced", df, "stratum").fit()
    >>> round(float(res.get_influence().summary_frame()["leverage"].sum()), 6)
    2.0
    """

    def __init__(self, sample: Sample, measures: InfluenceMeasures) -> None:
        rows, layout = sample.rows, sample.layout
        self._rows = pd.DataFrame(measures.by_row, sample.index)
        changes = (measures.change @ layout.basis.inverse.T).T
        columns = {
            "n_rows": np.bincount(rows.codes),
            "n_cases": np.bincount(rows.codes[rows.y]),
            **measures.by_set,
            **{f"dfbeta_{name}": c for name, c in zip(layout.names, changes, strict=True)},
        }
        self._sets = pd.DataFrame(columns, rows.labels)

    def summary_frame(self) -> pd.DataFrame:
        """Return a row for each row in use, with Stata's measures.

        The columns are ``fitted`` (pi), ``resid_pearson`` (r), ``leverage`` (h),
        ``resid_standardized``, ``dx2`` = r^2/(1 - h) and ``dbeta`` = r^2 h/(1 - h)^2. All
        but ``fitted`` exist only in sets with one case, and are NaN in the others.

        Examples
        --------
        >>> import statsmodels_clogit as smc
        >>> df = smc.datasets.infert.load_pandas().data
        >>> res = smc.clogit("case ~ spontaneous + induced", df, "stratum").fit()
        >>> res.get_influence().summary_frame().shape
        (248, 6)
        """
        return self._rows.copy()

    def group_frame(self) -> pd.DataFrame:
        """Return a row for each set.

        ``leverage``, ``dx2`` and ``dbeta`` are sums over its rows. For sets of any kind,
        ``dfbeta_<name>`` is the one-step estimate of the coefficient minus its value without
        the set, and ``cooks_d`` is d'Id/p for that vector d. Both are NaN for a set that
        alone identifies a coefficient.

        Examples
        --------
        >>> import statsmodels_clogit as smc
        >>> df = smc.datasets.infert.load_pandas().data
        >>> res = smc.clogit("case ~ spontaneous + induced", df, "stratum").fit()
        >>> int(res.get_influence().group_frame()["cooks_d"].idxmax())
        39
        """
        return self._sets.copy()

    @strict
    def plot_influence(self, ax: Axes | None = None, *, n_labels: int = 3) -> Figure:
        """Draw each set's Cook distance, name the ``n_labels`` largest, and return the Figure.

        Examples
        --------
        >>> import statsmodels_clogit as smc
        >>> df = smc.datasets.infert.load_pandas().data
        >>> res = smc.clogit("case ~ spontaneous + induced", df, "stratum").fit()
        >>> figure = res.get_influence().plot_influence()
        """
        return plots.influence(self._sets["cooks_d"], whole("n_labels", n_labels, 0), ax)


class Diagnostics(ResultsCore):
    """Output by row and by set."""

    @strict
    def predict(
        self,
        exog: Any = None,
        *,
        which: str = "mean",
        groups: Any = None,
        offset: Any = None,
        n_cases: Any = None,
    ) -> Array | pd.Series:
        """Predict each row's probability of being a case within its set.

        Parameters
        ----------
        exog : DataFrame or array_like, optional
            New rows, which need no outcome. The default is the rows in use. A new row with
            a missing value gets NaN, and the rest of its set share the cases.
        which : {"mean", "linear"}
            The probability, or the linear predictor with its offset.
        groups : str, list or array_like, optional
            The new rows' sets. The default is the columns that the model was given.
        offset : str, float or array_like, optional
            The new rows' offset. The default is the column that the model was given.
        n_cases : int, str or array_like, optional
            The number of cases in all new sets, or in each row's set. The default is one.

        Returns
        -------
        Series or ndarray

        Examples
        --------
        >>> import statsmodels_clogit as smc
        >>> df = smc.datasets.infert.load_pandas().data
        >>> res = smc.clogit("case ~ spontaneous + induced", df, "stratum").fit()
        >>> new = {"spontaneous": [1, 0, 0], "induced": [0, 1, 0], "stratum": [1, 1, 1]}
        >>> res.predict(new).round(3).tolist()
        [0.582, 0.333, 0.085]
        """
        if self._record.infinite.any():
            if which == "mean" and all(v is None for v in (exog, groups, offset, n_cases)):
                return label_rows(self.model, self.fittedvalues)
            self._require_finite("Prediction")
        return predict(self.model, self._record.theta, exog, which, groups, offset, n_cases)

    @property
    def fittedvalues(self) -> Array:
        """The probability that each row in use is a case within its set, in input order."""
        return self._fit.point.cumulants.probabilities()

    @property
    def resid_response(self) -> Array:
        """The outcome minus `fittedvalues`."""
        return self._fit.point.cumulants.residuals()

    @property
    def resid_pearson(self) -> Array:
        """`resid_response` over the root of `fittedvalues`; NaN in sets with several cases."""
        return pearson_residuals(self._fit.point.cumulants)

    @strict
    def get_influence(self) -> Influence:
        """Measure how much each row and set moves the fit.

        Returns
        -------
        Influence

        Examples
        --------
        >>> import statsmodels_clogit as smc
        >>> df = smc.datasets.infert.load_pandas().data
        >>> res = smc.clogit("case ~ spontaneous + induced", df, "stratum").fit()
        >>> res.get_influence().group_frame()["dfbeta_induced"].abs().max().round(3).item()
        0.202
        """
        point = self._finite_point("Influence")
        return Influence(self._sample, influence(point, self._sample.rows.counts))
