"""Endometrial cancer in Los Angeles: 63 cases, each with four controls.

Sets were matched on date of birth, marital status and residence.

==================== ==========================================================
``d``                1 for a case, 0 for a control
``set``              The matched set
``est``              Any oestrogen use: No or Yes
``duration``         Months of oestrogen therapy (17 missing)
``dur``              Duration of conjugated oestrogen, levels 0 to 4 (17 missing)
``cest``             Dose of conjugated oestrogen, levels 0 to 3 (8 missing)
``gall``             Gall-bladder disease: No or Yes
``hyp``              Hypertension: No or Yes
``ob``               Obesity: No or Yes (50 missing)
``non``              Use of drugs other than oestrogen: No or Yes
``age``              Age in years
``agegrp``, ``age3`` The set's age, in six bands and in three
==================== ==========================================================
"""

from statsmodels.datasets.utils import Dataset

from ._read import read

__all__ = ["COPYRIGHT", "SOURCE", "TITLE", "load_pandas"]

TITLE = "The Los Angeles study of endometrial cancer"
SOURCE = (
    "Breslow and Day (1980), Statistical Methods in Cancer Research, Volume I: The Analysis of "
    "Case-Control Studies. Lyon: IARC."
)
COPYRIGHT = "Taken from `bdendo` in the R package Epi (Carstensen, Plummer and others; GPL-2)."


def load_pandas() -> Dataset:
    """Load the endometrial cancer study in Breslow and Day (1980), from the R package Epi.

    Returns
    -------
    Dataset
        Its ``data`` is a new DataFrame. It also has ``title``, ``source`` and ``credit``.

    Examples
    --------
    >>> import statsmodels_clogit as smc
    >>> smc.datasets.endometrial.load_pandas().data.shape
    (315, 13)
    """
    levels = {
        **{name: ["No", "Yes"] for name in ("gall", "hyp", "ob", "est", "non")},
        "dur": list("01234"),
        "cest": list("0123"),
        "agegrp": [f"{low}-{low + 4}" for low in range(55, 85, 5)],
        "age3": ["<64", "65-74", "75+"],
    }
    return read("endometrial", levels, title=TITLE, source=SOURCE, credit=COPYRIGHT)
