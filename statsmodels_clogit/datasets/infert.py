"""Secondary infertility after abortion: 83 cases, each with two controls (one has one).

Sets were matched on age, parity and education.

================== ==========================================================
``case``           1 for a case, 0 for a control
``stratum``        The matched set
``spontaneous``    Earlier spontaneous abortions: 0, 1, or 2 for two or more
``induced``        Earlier induced abortions, coded the same way
``age``            The age of the set's case, in years
``parity``         Parity
``education``      Years of education, in three bands
``pooled_stratum`` 63 strata that pool sets with equal matching variables
================== ==========================================================
"""

from statsmodels.datasets.utils import Dataset

from ._read import read

__all__ = ["COPYRIGHT", "SOURCE", "TITLE", "load_pandas"]

TITLE = "Infertility after spontaneous and induced abortion"
SOURCE = "Trichopoulos et al. (1976), British Journal of Obstetrics and Gynaecology 83, 645-650."
COPYRIGHT = "Taken from `infert` in R's datasets package (R Core Team; GPL-2 or GPL-3)."


def load_pandas() -> Dataset:
    """Load the infertility study of Trichopoulos et al. (1976), from R's datasets.

    Returns
    -------
    Dataset
        Its ``data`` is a new DataFrame. It also has ``title``, ``source`` and ``credit``.

    Examples
    --------
    >>> import statsmodels_clogit as smc
    >>> smc.datasets.infert.load_pandas().data.shape
    (248, 8)
    """
    levels = {"education": ["0-5yrs", "6-11yrs", "12+ yrs"]}
    return read("infert", levels, title=TITLE, source=SOURCE, credit=COPYRIGHT)
