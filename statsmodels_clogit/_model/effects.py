"""The results' pictures of effects: curves, a forest plot and a profile."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtri

from .._arguments import listing, strict
from .._estimation.profile import profile_curve
from .._input.variables import NotNumeric, find_variable
from .._report import plots
from .._report.plots import Axes, Figure
from .curves import Grid
from .inference import Inference
from .wording import percent


class Effects(Inference):
    """Plots of the estimates."""

    def _curve(
        self, var: Any, reference: float | None, values: Any, alpha: float, at: Any
    ) -> tuple[pd.DataFrame, Grid]:
        self._require_finite("An odds-ratio curve")
        try:
            variable = find_variable(self._sample, var)
        except NotNumeric as error:
            raise ValueError(f"{error} Use odds_ratios() or plot_forest().") from None
        in_model = variable.in_formula and variable.name in self._layout.variables
        if not (variable.columns or in_model):
            raise ValueError(
                f"{variable.name!r} is not in the model, which has "
                f"{listing(self._layout.variables)}. fit_smooth() can add it."
            )
        grid = Grid(self._sample, variable, reference, values, at)
        contrasts = grid.columns[:-1] - grid.columns[-1]
        return grid.frame(contrasts @ self.params, self._errors(contrasts), alpha), grid

    @strict
    def odds_ratio_curve(
        self,
        var: Any,
        reference: float | None = None,
        *,
        values: Any = None,
        alpha: float = 0.05,
        at: dict[str, Any] | None = None,
    ) -> pd.DataFrame:
        """Return the odds ratio along a variable, through all the terms that use it.

        Parameters
        ----------
        var : str
            A numerical variable of the formula, or a design column.
        reference : float, optional
            Where the odds ratio is 1. The default is the median, or the lower of two values.
        values : array_like, optional
            Where to evaluate it. The default covers the range of the data.
        alpha : float
            One minus the level of the limits, which are pointwise Wald limits.
        at : dict, optional
            Values of the variables that interact with ``var``. The default is each one's
            median, or commonest level.

        Returns
        -------
        DataFrame
            ``odds_ratio``, ``lower`` and ``upper``, indexed by the variable.

        Examples
        --------
        >>> import statsmodels_clogit as smc
        >>> df = smc.datasets.endometrial.load_pandas().data
        >>> res = smc.clogit("d ~ est + gall + age", df, "set").fit()
        >>> res.odds_ratio_curve("age", 70, values=[70, 71]).round(3)
              odds_ratio  lower  upper
        age
        70.0       1.000  1.000  1.000
        71.0       0.759  0.469  1.227
        """
        return self._curve(var, reference, values, alpha, at)[0]

    @strict
    def plot_odds_ratio(
        self,
        var: Any,
        reference: float | None = None,
        *,
        values: Any = None,
        alpha: float = 0.05,
        at: dict[str, Any] | None = None,
        ax: Axes | None = None,
    ) -> Figure:
        """Draw `odds_ratio_curve`, which has the same options, on ``ax`` or a new Figure.

        Returns
        -------
        Figure

        Examples
        --------
        >>> import statsmodels_clogit as smc
        >>> df = smc.datasets.endometrial.load_pandas().data
        >>> res = smc.clogit("d ~ est + gall + age", df, "set").fit()
        >>> figure = res.plot_odds_ratio("age", reference=70)
        """
        frame, grid = self._curve(var, reference, values, alpha, at)
        title = grid.title("Odds ratio", alpha)
        return plots.curve(frame.sort_index(), grid.reference, grid.rug, title, ax)

    @strict
    def plot_forest(
        self, *, names: Any = None, alpha: float = 0.05, ax: Axes | None = None
    ) -> Figure:
        """Draw `odds_ratios` with their intervals.

        Parameters
        ----------
        names : str or list of str, optional
            The coefficients or terms to show. The default is all.
        alpha : float
            One minus the confidence level.
        ax : matplotlib.axes.Axes, optional
            Where to draw.

        Returns
        -------
        Figure

        Examples
        --------
        >>> import statsmodels_clogit as smc
        >>> df = smc.datasets.infert.load_pandas().data
        >>> res = smc.clogit("case ~ spontaneous + induced", df, "stratum").fit()
        >>> figure = res.plot_forest()
        """
        frame = self.odds_ratios(alpha)
        frame = frame if names is None else frame.iloc[self._layout.locate(names)]
        kind = "Wald" if self.inference == "wald" else "profile"
        return plots.forest(frame, f"Odds ratio with {percent(alpha)} {kind} interval", ax)

    @strict
    def plot_profile(self, name: Any, *, alpha: float = 0.05, ax: Axes | None = None) -> Figure:
        """Draw a coefficient's profile likelihood, with the fit's penalty, beside Wald's parabola.

        Parameters
        ----------
        name : str
            The coefficient.
        alpha : float
            One minus the level of the interval that is marked.
        ax : matplotlib.axes.Axes, optional
            Where to draw.

        Returns
        -------
        Figure

        Examples
        --------
        >>> import statsmodels_clogit as smc
        >>> df = smc.datasets.infert.load_pandas().data
        >>> res = smc.clogit("case ~ spontaneous + induced", df, "stratum").fit()
        >>> figure = res.plot_profile("induced")
        """
        self._check_likelihood("A profile")
        place = self._layout.locate_one(name)
        limits, contrast = self._profile_limits(place, alpha), self._layout.basis.inverse[place]
        finite = limits[np.isfinite(limits)]
        if not len(finite):
            raise ValueError(f"{name!r} has no finite profile limit, so there is no curve to draw.")
        unit = np.linalg.norm(contrast)  # about the change that moves the predictor by one
        low, high = np.where(np.isfinite(limits), limits, finite[0] + np.array([-3, 3]) * unit)
        values = np.linspace(low - 0.25 * (high - low), high + 0.25 * (high - low), 81)
        columns = {
            "profile": profile_curve(self._fit, contrast, values),
            "wald": ((values - self.params[place]) / self.bse[place]) ** 2,
        }
        frame = pd.DataFrame(columns, pd.Index(values, name=self._layout.names[place]))
        return plots.profile(frame, limits, chdtri(1, alpha), percent(alpha), ax)
