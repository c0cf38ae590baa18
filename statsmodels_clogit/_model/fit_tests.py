"""The results' other tests of fit, and the call that runs them all."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._arguments import choice, strict, whole
from .._fit_tests import information_matrix
from .._fit_tests.common import NotApplicable, Resampling, bootstrap
from .._fit_tests.cumulative import cumulative_test, linear_predictor
from .._fit_tests.homogeneity import homogeneity_test
from .._fit_tests.omnibus import omnibus_test
from .._input.variables import NotNumeric, find_variable
from .._progress import progress_bar, seeds
from .._report import plots
from .._report.plots import Figure
from .._types import Array, Seed
from .core import refuse_sampling
from .form_tests import FormTests, resampling_options
from .hypothesis import HypothesisTest, ResidualProcessTest

_MULTIPLIERS = "{:,} normal-multiplier draws"


class FitTests(FormTests):
    """Tests of the model as a whole, and of one variable or coefficient."""

    @strict
    def test_information_matrix(
        self,
        *,
        method: str = "chi2",
        names: Any = None,
        n_resamples: int | None = None,
        rng: Seed = None,
        n_jobs: int = 1,
        progress: bool = True,
    ) -> HypothesisTest:
        """Test that the scores' outer product matches the information (Sun 2010).

        Parameters
        ----------
        method : {"chi2", "bootstrap"}
            The chi-square p-value can be too small near 0.01 and below. Use the bootstrap
            there, and with rare or very skewed covariates.
        names : str or list of str, optional
            Test only these coefficients or terms. The limit is 64 columns.
        n_resamples, rng, n_jobs, progress
            For the bootstrap, as in `test_functional_form`.

        Returns
        -------
        HypothesisTest
            Its ``df`` is the rank of the statistic's variance.

        Raises
        ------
        ValueError
            If that rank is 0, or there are too many columns.

        Examples
        --------
        >>> import statsmodels_clogit as smc
        >>> df = smc.datasets.infert.load_pandas().data
        >>> res = smc.clogit("case ~ spontaneous + induced", df, "stratum").fit()
        >>> test = res.test_information_matrix()
        >>> test.df, round(test.pvalue, 3)
        (3, 0.339)
        """
        choice("method", method, ("chi2", "bootstrap"))
        resampling = resampling_options(method, n_resamples, rng, n_jobs, progress)
        point, columns = self._testable(), self._layout.basis.factor.T
        columns = columns if names is None else columns[self._layout.locate(names)]
        outcome = information_matrix.information_matrix_test(point, columns)
        if resampling is not None:
            retest = partial(information_matrix.retest, point.theta, columns)
            outcome = bootstrap(point, outcome, retest, resampling)
        null = "The model is right, so the variance of the score equals the information."
        return HypothesisTest(**self._result("Information matrix test", outcome, null, method))

    def _process_test(
        self, name: str, null: str, variable: str, values: Array, resampling: Resampling
    ) -> ResidualProcessTest:
        whole("n_resamples", resampling.count)
        outcome, paths = cumulative_test(self._fit.point, values, resampling)
        fields = self._result(name, outcome, null, _MULTIPLIERS.format(resampling.count))
        return ResidualProcessTest(**fields, **vars(paths), variable=variable)

    @strict
    def test_cumulative_residuals(
        self, var: Any, *, n_resamples: int = 1000, rng: Seed = None, progress: bool = True
    ) -> ResidualProcessTest:
        """Test a variable's form by the residuals cumulated over it (Arbogast and Lin 2004).

        Parameters
        ----------
        var : str or array_like
            A column of the data, in the formula or not; a design column; or an array.
        n_resamples : int
            The number of null processes to draw.
        rng : int or numpy.random.Generator, optional
            Their seed.
        progress : bool
            Show a progress bar once the work has taken two seconds.

        Returns
        -------
        ResidualProcessTest
            Its ``plot()`` shows where the model departs from the data.

        Raises
        ------
        ValueError
            If the test does not apply, as to a binary covariate. The message says why.

        Examples
        --------
        >>> import statsmodels_clogit as smc
        >>> df = smc.datasets.endometrial.load_pandas().data
        >>> res = smc.clogit("d ~ est + gall + age", df, "set").fit()
        >>> round(res.test_cumulative_residuals("age", rng=0).statistic, 3)
        0.235
        """
        self._testable()
        variable = find_variable(self._sample, var)
        return self._process_test(
            "Cumulative-residual test of functional form",
            f"The model has the right form for {variable.name}.",
            variable.name,
            variable.values,
            Resampling(n_resamples, rng, progress=progress),
        )

    @strict
    def test_link(
        self, *, n_resamples: int = 1000, rng: Seed = None, progress: bool = True
    ) -> ResidualProcessTest:
        """Test the logistic link by the residuals cumulated over the linear predictor.

        Parameters
        ----------
        n_resamples, rng, progress
            As in `test_cumulative_residuals`.

        Returns
        -------
        ResidualProcessTest

        Examples
        --------
        >>> import statsmodels_clogit as smc
        >>> df = smc.datasets.infert.load_pandas().data
        >>> res = smc.clogit("case ~ spontaneous + induced", df, "stratum").fit()
        >>> round(res.test_link(rng=0).statistic, 3)
        0.189
        """
        self._testable()
        return self._process_test(
            "Cumulative-residual test of the link",
            "The log odds are linear in the fitted predictor.",
            "linear predictor",
            linear_predictor(self._sample.exog, self.params, self._sample.rows.offset),
            Resampling(n_resamples, rng, progress=progress),
        )

    @strict
    def test_omnibus(
        self,
        *,
        n_resamples: int = 1000,
        rng: Seed = None,
        n_points: int | None = None,
        progress: bool = True,
    ) -> HypothesisTest:
        """Test the whole model by the residuals cumulated over all design columns at once.

        Parameters
        ----------
        n_resamples, rng, progress
            As in `test_cumulative_residuals`.
        n_points : int, optional
            At how many distinct rows to evaluate the process. The default is all of up to
            5,000, and otherwise a fixed sample of 1,000, which ``note`` reports. The test
            is valid either way.

        Returns
        -------
        HypothesisTest

        Raises
        ------
        ValueError
            If points x rows x columns exceeds 2.5e11, or points x ``n_resamples`` 1e8.

        Examples
        --------
        >>> import statsmodels_clogit as smc
        >>> df = smc.datasets.infert.load_pandas().data
        >>> res = smc.clogit("case ~ spontaneous + induced", df, "stratum").fit()
        >>> round(res.test_omnibus(rng=0).statistic, 3)
        0.168
        """
        resampling = Resampling(whole("n_resamples", n_resamples), rng, progress=progress)
        n_points = None if n_points is None else whole("n_points", n_points)
        outcome = omnibus_test(self._testable(), self._sample.exog, resampling, n_points)
        null, method = "The model is right.", _MULTIPLIERS.format(n_resamples)
        return HypothesisTest(
            **self._result("Omnibus cumulative-residual test", outcome, null, method)
        )

    @strict
    def test_homogeneity(self, name: Any, *, variance: str = "model") -> HypothesisTest:
        """Test whether an odds ratio varies between sets (Kwak's score test).

        Parameters
        ----------
        name : str
            A coefficient, or a term or variable that has just one.
        variance : {"model", "opg"}
            The variance under the model, or Kwak's, from outer products of the scores.
            The first is the default because Kwak's is conservative in small samples.

        Returns
        -------
        HypothesisTest
            A normal statistic with a one-sided p-value, as a variance cannot be negative.

        Raises
        ------
        ValueError
            If the test has no power, as for pairs with one binary covariate.

        Examples
        --------
        >>> import statsmodels_clogit as smc
        >>> df = smc.datasets.infert.load_pandas().data
        >>> res = smc.clogit("case ~ spontaneous + induced", df, "stratum").fit()
        >>> round(res.test_homogeneity("induced").pvalue, 3)
        0.488
        """
        choice("variance", variance, ("model", "opg"))
        point, place = self._testable(), self._layout.locate_one(name)
        outcome = homogeneity_test(point, self._layout.basis.factor[:, place], variance)
        null = f"The odds ratio of {self._layout.names[place]} is the same in all sets."
        method = f"upper normal tail, variance={variance!r}"
        return HypothesisTest(**self._result("Test of homogeneity", outcome, null, method))

    def _variable_homogeneity(self, variable: Any) -> HypothesisTest:
        places = self._layout.own_columns(variable)
        if len(places) != 1:
            raise NotApplicable(
                f"It has {len(places)} coefficients of its own, not one odds ratio. Name a "
                "coefficient in test_homogeneity()."
            )
        return self.test_homogeneity(self._layout.names[places[0]])

    def _run_all(
        self, n_resamples: int, rng: Seed, progress: bool
    ) -> tuple[pd.DataFrame, list[HypothesisTest]]:
        refuse_sampling(self._layout, "A test of fit")
        variables = self._layout.variables
        streams = iter(seeds(rng, len(variables) + 2))

        def drawn(test: Callable[..., HypothesisTest], *args: Any) -> Callable[[], HypothesisTest]:
            stream = np.random.default_rng(next(streams))
            return partial(test, *args, n_resamples=n_resamples, rng=stream, progress=False)

        plan: list[tuple[str, Any, Callable[[], HypothesisTest]]] = []
        for name in variables:
            plan += [
                ("functional form", name, partial(self.test_functional_form, name)),
                ("cumulative residuals", name, drawn(self.test_cumulative_residuals, name)),
                ("homogeneity", name, partial(self._variable_homogeneity, name)),
            ]
        plan += [
            ("information matrix", "", self.test_information_matrix),
            ("link", "", drawn(self.test_link)),
            ("omnibus", "", drawn(self.test_omnibus)),
        ]
        rows, tests = [], []
        with progress_bar(len(plan), "Tests of fit", progress) as advance:
            for label, name, run in plan:
                try:
                    tests.append(test := run())
                    df = np.nan if test.df is None else test.df
                    rows.append((label, str(name), test.statistic, df, test.pvalue, test.note))
                except (NotApplicable, NotNumeric) as reason:
                    rows.append((label, str(name), np.nan, np.nan, np.nan, str(reason)))
                advance(1)
        columns = ["test", "variable", "statistic", "df", "pvalue", "note"]
        return pd.DataFrame(rows, columns=columns), tests

    @strict
    def gof(
        self, *, rng: Seed = None, n_resamples: int = 1000, progress: bool = True
    ) -> pd.DataFrame:
        """Run every test of fit: three for each variable of the formula, and three overall.

        The p-values are not adjusted for the number of tests.

        Parameters
        ----------
        rng, n_resamples, progress
            As in `test_cumulative_residuals`.

        Returns
        -------
        DataFrame
            The columns ``test``, ``variable``, ``statistic``, ``df``, ``pvalue`` and ``note``.
            A test that does not apply has NaN, and the reason in ``note``.

        Examples
        --------
        >>> import statsmodels_clogit as smc
        >>> df = smc.datasets.infert.load_pandas().data
        >>> res = smc.clogit("case ~ spontaneous + induced", df, "stratum").fit()
        >>> res.gof(rng=0)["test"].unique().tolist()
        ['functional form', 'cumulative residuals', 'homogeneity', 'information matrix', 'link',
         'omnibus']
        """
        return self._run_all(n_resamples, rng, progress)[0]

    @strict
    def plot_gof(
        self, *, rng: Seed = None, n_resamples: int = 1000, progress: bool = True
    ) -> Figure:
        """Draw the p-values of `gof`, and each cumulative-residual process.

        Parameters
        ----------
        rng, n_resamples, progress
            As in `gof`. The same seed gives the same p-values.

        Returns
        -------
        Figure

        Examples
        --------
        >>> import statsmodels_clogit as smc
        >>> df = smc.datasets.endometrial.load_pandas().data
        >>> res = smc.clogit("d ~ est + gall + age", df, "set").fit()
        >>> figure = res.plot_gof(rng=0)
        """
        plots.pyplot()  # fail before the work if matplotlib is missing
        self._testable()
        table, tests = self._run_all(n_resamples, rng, progress)
        if not tests:
            raise NotApplicable("No test of fit applies to this model. gof() gives the reasons.")
        panels = [test for test in tests if isinstance(test, ResidualProcessTest)]
        return plots.goodness_of_fit(table.dropna(subset="pvalue"), panels)
