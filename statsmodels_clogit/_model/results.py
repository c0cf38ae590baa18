"""The results of a fit: all their methods in one class, with summaries and saving."""

from dataclasses import replace
from typing import Any, NoReturn

import numpy as np
from statsmodels.base import wrapper

from .._arguments import counted, strict
from .._input.stored import field_values
from .._report import render
from .._report.summary import Report, Summary, Summary2
from . import saving
from .diagnostics import Diagnostics
from .effects import Effects
from .fit_tests import FitTests
from .resampled import Resampled
from .wald import WaldTests
from .wording import coefficient_tables, infinite_terms, sample_facts, sample_notes

_COVARIANCES = {"nonrobust": "inverse information", "none": "not computed"}


class CLogitResults(Effects, WaldTests, FitTests, Diagnostics, Resampled):
    """The results of `CLogit.fit`.

    Values by coefficient or by row are labelled if the input was a formula or pandas.

    Attributes
    ----------
    params : Series or ndarray
        Log odds ratios. Unpenalised ones are infinite under separation, or NaN where the
        data do not determine the sign.
    nobs, n_groups : int
        The rows and sets in use, counting frequency weights.
    converged : bool
        Whether a finite maximum was found.
    omitted : dict
        The reason for each column that sets cannot identify. They are not in ``params``.
    dropped : dict
        Counts of what was left out: ``subset_rows``, ``missing_rows``, ``groups`` (with no
        case, no control or no weight) and those sets' complete ``group_rows``.
    penalty, method, cov_type, inference : str
        The options in force.
    cov_kwds : dict
        After a clustered fit, ``n_groups`` is the number of clusters.
    df_resid_inference : int
        The degrees of freedom of t and F tests: clusters less one, or else ``df_resid``.

    Examples
    --------
    >>> import statsmodels_clogit as smc
    >>> df = smc.datasets.infert.load_pandas().data
    >>> res = smc.clogit("case ~ spontaneous + induced", df, "stratum").fit()
    >>> res.params.round(4).to_dict()
    {'spontaneous': 1.9206, 'induced': 1.3631}
    """

    @property
    def _has_likelihood(self) -> bool:
        """Whether likelihood-ratio figures are valid for this fit."""
        return "sampling" not in self._layout.weighting and self.cov_type != "cluster"

    def _facts(self, yname: str | None) -> list[tuple[str, str]]:
        facts = [
            ("Dep. Variable", self._layout.outcome if yname is None else str(yname)),
            ("Penalty", "Jeffreys (Firth)" if self.penalty else "None"),
            ("Covariance", _COVARIANCES.get(self.cov_type, self.cov_type)),
            ("Inference", "Wald" if self.inference == "wald" else "profile likelihood"),
            ("Converged", str(self.converged)),
            ("Df Model", str(self.df_model)),
            *sample_facts(self._layout),
        ]
        if self._record.n_clusters:
            facts.append(("No. Clusters", f"{self._record.n_clusters:,}"))
        figures = [("Log-Likelihood", render.number(self.llf))]
        if self.penalty:
            figures.append(("Penalised LL", render.number(self.llf_penalized)))
        if "sampling" not in self._layout.weighting:
            figures.append(("AIC", render.number(self.aic)))
        if self._has_likelihood and self._record.solved:
            figures.append(("LLR p-value", f"{self.llr_pvalue:.4g}"))
        return facts + figures

    def _notes(self) -> list[str]:
        notes = []
        if not self._record.solved:
            notes.append("The fit did not converge, so these numbers are not estimates.")
        terms = infinite_terms(self._layout.names, self.separation.to_numpy())
        if terms:
            advice = "Use penalty='jeffreys' for finite estimates."
            if self.penalty:
                advice = "The penalty keeps the estimates finite. "
                advice += (
                    "Wald intervals are unreliable here: use inference='profile'."
                    if self.inference == "wald"
                    else "Report the profile intervals."
                )
            notes.append(
                f"Separation: the data are separated, and the unpenalised estimate is infinite "
                f"for {terms}. {advice}"
            )
        collapsed = np.isnan(self.bse) & (self._record.infinite == 0)
        if self.cov_type in ("sandwich", "cluster") and collapsed.any():
            notes.append(
                f"The sandwich collapses to zero for {counted(collapsed.sum(), 'coefficient')}."
            )
        if self.inference == "profile":
            penalised = "penalised " if self.penalty else ""
            notes.append(f"Intervals and p-values are from the {penalised}likelihood ratio.")
        return notes + sample_notes(self._layout)

    def _report(self, yname: Any, xname: Any, title: Any, alpha: float, heads: list[str]) -> Report:
        names = self._layout.names if xname is None else list(xname)
        if len(names) != len(self.params):
            raise ValueError(f"xname has {len(names)} names for {len(self.params)} coefficients.")
        columns = dict(zip(heads, [self.params, self.bse], strict=True))
        if self.inference == "wald":
            columns |= {"z": self.tvalues, "P>|z|": self.pvalues}
        else:
            columns |= {"LR chi2": self._lr_statistics(), "P>chi2": self.pvalues}
        tables = coefficient_tables(names, columns, self.conf_int(alpha), alpha)
        title = "Conditional Logit Regression Results" if title is None else str(title)
        return Report(title, self._facts(yname), tables, self._notes())

    @strict
    def summary(
        self,
        yname: str | None = None,
        xname: list[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
    ) -> Summary:
        """Summarise the fit: its options, coefficients, odds ratios, and what was left out.

        Parameters
        ----------
        yname, xname, title : optional
            Names to show for the outcome, the coefficients and the table.
        alpha : float
            One minus the confidence level.

        Returns
        -------
        statsmodels.iolib.summary.Summary
            With ``as_text``, ``as_html``, ``as_latex`` and ``as_csv``, which escape names.

        Examples
        --------
        >>> import statsmodels_clogit as smc
        >>> df = smc.datasets.infert.load_pandas().data
        >>> res = smc.clogit("case ~ spontaneous + induced", df, "stratum").fit()
        >>> print(res.summary().tables[2].as_csv().strip())
        ,odds ratio,[0.025,0.975]
        spontaneous,6.8252,3.4821,13.3782
        induced,3.9081,1.9541,7.8161
        """
        return Summary(self._report(yname, xname, title, alpha, ["coef", "std err"]))

    @strict
    def summary2(
        self,
        yname: str | None = None,
        xname: list[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
        float_format: str | None = None,
    ) -> Summary2:
        """Return `summary` with DataFrames as its ``tables``.

        Parameters
        ----------
        yname, xname, title, alpha
            As in `summary`.
        float_format : str, optional
            A format such as ``"%.2f"`` for the tables' numbers.

        Returns
        -------
        statsmodels.iolib.summary2.Summary

        Examples
        --------
        >>> import statsmodels_clogit as smc
        >>> df = smc.datasets.infert.load_pandas().data
        >>> res = smc.clogit("case ~ spontaneous + induced", df, "stratum").fit()
        >>> list(res.summary2().tables[1].columns)
        ['Coef.', 'Std.Err.', 'z', 'P>|z|', '[0.025', '0.975]']
        """
        return Summary2(
            self._report(yname, xname, title, alpha, ["Coef.", "Std.Err."]), float_format
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return saving.reduce(self.model, field_values(self._record))

    def remove_data(self) -> None:
        """Remove every row and set label, so that a saved file holds no subject's data.

        ``summary()`` at the 95% level, Wald inference and prediction on new rows still work.
        Factor levels, and a spline's knots and bounds, are kept. The model that was fitted
        is not changed; the results get one without data.

        Examples
        --------
        >>> import statsmodels_clogit as smc
        >>> df = smc.datasets.infert.load_pandas().data
        >>> res = smc.clogit("case ~ spontaneous + induced", df, "stratum").fit()
        >>> res.remove_data()
        >>> res.model.exog is None, res.summary().tables[1].data[1][1]
        (True, '1.9206')
        """
        self.summary()  # remembers what it needs from the rows
        self._remember("llnull", lambda: self.llnull)
        self.model = self.model._assemble(self._layout, None, self.penalty)
        self._record, self._known_fit = replace(self._record, clusters=None), None

    def get_margeff(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Not available: the sets' intercepts are not estimated."""
        raise NotImplementedError(
            "Marginal effects need each set's intercept, which the conditional likelihood does "
            "not estimate. Report odds ratios, from odds_ratios(), instead."
        )

    def get_prediction(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Not available: a row's probability depends on the rest of its set."""
        raise NotImplementedError(
            "A row's probability depends on the rest of its set, so statsmodels' prediction "
            "intervals do not apply. Use predict(), or odds_ratio_curve() for a band."
        )

    def get_nlfun(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Not available, as in statsmodels."""
        raise NotImplementedError(
            "statsmodels does not implement get_nlfun. Transform bootstrap().replicates instead."
        )


class CLogitResultsWrapper(wrapper.ResultsWrapper):
    """Attaches the input's labels to the results."""

    _wrap_attrs = {
        **dict.fromkeys(["params", "bse", "tvalues", "pvalues", "bsejac", "bsejhj"], "columns"),
        **dict.fromkeys(["fittedvalues", "resid_response", "resid_pearson"], "rows"),
        "normalized_cov_params": "cov",
    }
    _wrap_methods = {"conf_int": "columns"}

    def cov_params(
        self, r_matrix: Any = None, column: Any = None, *args: Any, **kwargs: Any
    ) -> Any:
        """Return the covariance as statsmodels does, labelled if it is the whole matrix."""
        value = self._results.cov_params(r_matrix, column, *args, **kwargs)
        whole = r_matrix is None and column is None
        return self._results.model.data.wrap_output(value, "cov") if whole else value

    def __reduce__(self) -> tuple[Any, ...]:
        return saving.reduce(self._results.model, field_values(self._results._record), wrapped=True)


wrapper.populate_wrapper(CLogitResultsWrapper, CLogitResults)
