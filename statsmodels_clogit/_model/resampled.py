"""The results' methods that correct or resample the fit."""

from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import EstimationWarning

from .._arguments import listing, strict, whole
from .._estimation import corrections
from .._estimation.covariance import sandwich
from .._types import Seed
from .._warnings import warn
from .core import ResultsCore, collapsed
from .estimates import BootstrapResults, E, Estimate
from .fitting import unpenalized
from .wording import infinite_terms


class Resampled(ResultsCore):
    """The jackknife, Greenland's correction and the bootstrap."""

    def _resampler(self, what: str) -> corrections.Resampler:
        point = self._finite_point(what)
        counts = self._sample.rows.counts
        return corrections.Resampler(point.objective, point.theta, counts, self._record.clusters)

    @property
    def _resampled(self) -> str:
        unit = "clusters" if self._record.n_clusters else "sets"
        return f"whole {unit}, with {'the Jeffreys' if self.penalty else 'no'} penalty"

    def _estimate(
        self, kind: type[E], found: corrections.Corrected, title: str, notes: list[str], units: Any
    ) -> E:
        """Label a resampled estimate, and warn where its spread cannot be trusted."""
        layout, cautions = self._layout, []
        terms = infinite_terms(layout.names, self.separation.to_numpy())
        if terms and np.isfinite(found.covariance).all():
            cautions.append(
                f"The data are separated for {terms}, and so is every refit. The spread is then "
                "understated: use the fit's profile intervals."
            )
        empty = collapsed(layout.basis.inverse, found.covariance, self._record.model_based)
        if empty.any():
            cautions.append(
                f"All refits agree on {listing(layout.names[j] for j in np.flatnonzero(empty))}, "
                "so there is no standard error or interval."
            )
        if cautions:
            warn(" ".join(cautions), EstimationWarning)
        return kind._from_theta(layout, found, title, notes + cautions, units, empty)

    @strict
    def jackknife(self, *, n_jobs: int = 1, progress: bool = True) -> Estimate:
        """Correct the estimate's bias by leaving out one set at a time.

        The refits use this fit's penalty; the papers' jackknife is that of ``penalty=None``.
        Under ``cov_type="cluster"`` whole clusters are left out. If any refit is not finite,
        a warning names its set and the result is NaN.

        Parameters
        ----------
        n_jobs : int
            Workers, through joblib; -1 uses all cores.
        progress : bool
            Show a progress bar once the work has taken two seconds.

        Returns
        -------
        Estimate

        Examples
        --------
        >>> import statsmodels_clogit as smc
        >>> df = smc.datasets.infert.load_pandas().data
        >>> res = smc.clogit("case ~ spontaneous + induced", df, "stratum", penalty=None).fit()
        >>> res.jackknife().params.round(3).tolist()
        [1.894, 1.337]
        """
        title, clusters = "Jackknife Estimates", self._record.clusters
        notes, labels = [f"Jackknife of {self._resampled}."], self._sample.rows.labels
        if self._record.infinite.any():
            lost = np.ones(len(labels), dtype=bool)
            found = corrections.Corrected(self.params * np.nan, self._record.covariance * np.nan)
        else:
            resampler = self._resampler("The jackknife")
            found = corrections.jackknife(resampler, n_jobs=n_jobs, progress=progress)
            assert found.replicates is not None
            lost = np.isnan(found.replicates[:, 0])
            lost = lost if clusters is None else lost[clusters]
        if lost.any():
            notes.append(
                f"The jackknife is NaN: the estimate is infinite or not identified without "
                f"{'' if clusters is None else 'the cluster of '}set {listing(labels[lost])}. "
                "The Jeffreys fit needs no such correction."
            )
            warn(notes[-1], EstimationWarning)
        units = labels if clusters is None else pd.RangeIndex(self._record.n_clusters)
        return self._estimate(Estimate, found, title, notes, units)

    @strict
    def bias_corrected(self) -> Estimate:
        """Subtract the first-order bias from the unpenalised estimate (Greenland's method).

        It starts from the unpenalised estimate, whatever this fit's penalty. Standard errors
        come from the information at the corrected estimate, or, if this fit has a robust
        covariance, from that kind at the unpenalised one.

        Returns
        -------
        Estimate

        Raises
        ------
        ValueError
            Under separation, where it is undefined.

        Examples
        --------
        >>> import statsmodels_clogit as smc
        >>> df = smc.datasets.infert.load_pandas().data
        >>> res = smc.clogit("case ~ spontaneous + induced", df, "stratum").fit()
        >>> res.bias_corrected().params.round(3).tolist()
        [1.919, 1.362]
        """
        fit = unpenalized(self.model, "bias_corrected()", self._record.theta)
        found = corrections.bias_corrected(fit)
        kind = "inverse information"
        if self.cov_type in ("sandwich", "cluster"):
            robust = sandwich(fit, self._sample.rows.counts, self._record.clusters)
            found, kind = corrections.Corrected(found.theta, robust), self.cov_type
        notes = [f"The unpenalised estimate less its first-order bias. Covariance: {kind}."]
        return Estimate._from_theta(self._layout, found, "Bias-Corrected Estimates", notes)

    @strict
    def bootstrap(
        self, nrep: int = 1000, rng: Seed = None, n_jobs: int = 1, *, progress: bool = True
    ) -> BootstrapResults:
        """Resample whole sets, or whole clusters under ``cov_type="cluster"``, and refit.

        Refits that are not finite are left out and counted, with a warning.

        Parameters
        ----------
        nrep : int
            The number of resamples.
        rng : int or numpy.random.Generator, optional
            The seed. The same seed gives the same result for any ``n_jobs``.
        n_jobs : int
            Workers, through joblib; -1 uses all cores.
        progress : bool
            Show a progress bar once the work has taken two seconds.

        Returns
        -------
        BootstrapResults

        Examples
        --------
        >>> import statsmodels_clogit as smc
        >>> df = smc.datasets.infert.load_pandas().data
        >>> res = smc.clogit("case ~ spontaneous + induced", df, "stratum").fit()
        >>> res.bootstrap(200, rng=0).conf_int().shape
        (2, 2)
        """
        found = corrections.bootstrap(
            self._resampler("The bootstrap"),
            whole("nrep", nrep, 2),
            rng,
            n_jobs=n_jobs,
            progress=progress,
        )
        assert found.replicates is not None
        notes = [f"{nrep:,} resamples of {self._resampled}."]
        lost = int(np.isnan(found.replicates[:, 0]).sum())
        if lost:
            notes.append(
                f"{lost:,} of {nrep:,} resamples had an infinite or unidentified estimate and were "
                "left out, so the spread is understated. Use profile intervals of the Jeffreys fit."
            )
            warn(notes[-1], EstimationWarning)
        return self._estimate(BootstrapResults, found, "Bootstrap Estimates", notes, None)
