"""Intervals, p-values and likelihood-ratio tests of the results."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc, ndtr
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from .._arguments import choice, level, listing, strict
from .._estimation.profile import Restriction, profile_limits
from .._likelihood.cumulants import Cumulants
from .._types import Array
from .._warnings import warn
from .core import ResultsCore
from .hypothesis import HypothesisTest
from .wording import ratio_frame, wald_limits


class Inference(ResultsCore):
    """Inference on the coefficients."""

    def _lr_statistic(self, places: list[int]) -> float:
        """Return the statistic for these coefficients being zero, NaN if it was not found."""

        def compute() -> float:
            if not self._record.solved:
                return np.nan
            restriction = Restriction(self._fit, self._layout.basis.inverse[places])
            return restriction.statistic_at(np.zeros(len(places)))

        statistic = float(self._remember(("lr", *sorted(places)), compute))
        if statistic > -1e-6 - 1e-13 * abs(self.llf):
            return max(statistic, 0.0)
        names = listing(self._layout.names[j] for j in places)
        cause = "a fit did not converge"
        if statistic < 0:
            cause = "the fit is at a local maximum; fit again with start_params of zero for them"
        warn(f"The likelihood-ratio test of {names} is NaN: {cause}.", ConvergenceWarning)
        return np.nan

    def _lr_statistics(self) -> Array:
        return np.array([self._lr_statistic([j]) for j in range(len(self.params))])

    def _profile_limits(self, place: int, alpha: float) -> Array:
        def compute() -> Array:
            if not self._record.solved:
                return np.full(2, np.nan)
            contrast = self._layout.basis.inverse[place]
            return profile_limits(self._fit, contrast, alpha, self._record.infinite[place])

        limits = self._remember(("profile", place, level(alpha)), compute)
        if np.isnan(limits).any():
            name = self._layout.names[place]
            warn(f"A profile limit of {name!r} was not found, and is NaN.", ConvergenceWarning)
        return limits

    @property
    def pvalues(self) -> Array:
        """Two-sided p-values: Wald, or likelihood-ratio under ``inference="profile"``."""
        if self.inference == "profile":
            return chdtrc(1, self._lr_statistics())
        return 2 * ndtr(-np.abs(self.tvalues))

    @strict
    def conf_int(self, alpha: float = 0.05, method: str | None = None) -> Array:
        """Return confidence limits for the coefficients.

        Parameters
        ----------
        alpha : float
            One minus the confidence level.
        method : {"wald", "profile"}, optional
            The default is the fit's ``inference``. Profile limits keep the full model's
            penalty. Without one they can be infinite. A limit that is not found is NaN,
            with a warning.

        Returns
        -------
        DataFrame or ndarray
            The lower and upper limit of each coefficient.

        Examples
        --------
        >>> import statsmodels_clogit as smc
        >>> df = smc.datasets.infert.load_pandas().data
        >>> res = smc.clogit("case ~ spontaneous + induced", df, "stratum").fit()
        >>> res.conf_int(method="profile").round(4)
                          0       1
        spontaneous  1.3046  2.6596
        induced      0.7147  2.1092
        """
        if (choice("method", method, ("wald", "profile", None)) or self.inference) == "wald":
            return wald_limits(self.params, self.bse, alpha)
        self._check_likelihood("A profile interval")
        return np.array([self._profile_limits(j, alpha) for j in range(len(self.params))])

    @strict
    def odds_ratios(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return odds ratios, with the limits and p-values of the fit's ``inference``.

        Parameters
        ----------
        alpha : float
            One minus the confidence level.

        Returns
        -------
        DataFrame
            The columns ``odds_ratio``, ``lower``, ``upper`` and ``pvalue``.

        Examples
        --------
        >>> import statsmodels_clogit as smc
        >>> df = smc.datasets.infert.load_pandas().data
        >>> res = smc.clogit("case ~ spontaneous + induced", df, "stratum").fit()
        >>> res.odds_ratios().round(3)
                     odds_ratio  lower   upper  pvalue
        spontaneous       6.825  3.482  13.378     0.0
        induced           3.908  1.954   7.816     0.0
        """
        frame = ratio_frame(self.params, self.conf_int(alpha), self._layout.names)
        return frame.assign(pvalue=self.pvalues)

    @property
    def llnull(self) -> float:
        """The log-likelihood with all coefficients zero and any offset, without the penalty."""
        zero = np.zeros(len(self.params))
        return float(self._remember("llnull", lambda: Cumulants(self._sample.sets, zero).loglik))

    @property
    def llr(self) -> float:
        """The likelihood-ratio statistic for all coefficients, as `lr_test` gives it.

        It keeps the penalty, so it equals ``2 * (llf - llnull)`` only without one.
        """
        self._check_likelihood("The likelihood-ratio test")
        return self._lr_statistic(list(range(len(self.params))))

    @property
    def llr_pvalue(self) -> float:
        """The chi-square p-value of `llr`."""
        return float(chdtrc(len(self.params), self.llr))

    @strict
    def lr_test(self, names: Any) -> HypothesisTest:
        """Test that some coefficients are zero, by the likelihood ratio.

        They are held at zero inside the full model, which keeps its penalty. Comparing two
        separately penalised fits would be wrong.

        Parameters
        ----------
        names : str or list of str
            Coefficients, or terms of the formula.

        Returns
        -------
        HypothesisTest

        Examples
        --------
        >>> import statsmodels_clogit as smc
        >>> df = smc.datasets.infert.load_pandas().data
        >>> res = smc.clogit("case ~ spontaneous + induced", df, "stratum").fit()
        >>> f"{res.lr_test('induced').pvalue:.4e}"
        '1.3917e-05'
        """
        self._check_likelihood("The likelihood-ratio test")
        places = self._layout.locate(names)
        statistic = self._lr_statistic(places)
        return HypothesisTest(
            "Penalised likelihood-ratio test" if self.penalty else "Likelihood-ratio test",
            statistic,
            float(chdtrc(len(places), statistic)),
            len(places),
            " = ".join([*(str(self._layout.names[j]) for j in places), "0"]),
            "chi-square",
        )

    @strict
    def lr_test_terms(self) -> pd.DataFrame:
        """Test each term of the formula by the likelihood ratio, given all the others.

        Returns
        -------
        DataFrame
            A row for each term, with ``statistic``, ``df`` and ``pvalue``.

        Examples
        --------
        >>> import statsmodels_clogit as smc
        >>> df = smc.datasets.infert.load_pandas().data
        >>> res = smc.clogit("case ~ spontaneous + induced", df, "stratum").fit()
        >>> res.lr_test_terms().round(3)
                     statistic  df  pvalue
        spontaneous     51.812   1     0.0
        induced         18.880   1     0.0
        """
        self._check_likelihood("The likelihood-ratio test")
        terms = self._layout.terms
        statistics = [self._lr_statistic(places) for places in terms.values()]
        df = [len(places) for places in terms.values()]
        columns = {"statistic": statistics, "df": df, "pvalue": chdtrc(df, statistics)}
        return pd.DataFrame(columns, list(terms))
