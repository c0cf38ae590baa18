"""Conditional logistic regression for matched data, with the Jeffreys penalty and tests of fit.

Importing the package makes ``statsmodels.formula.api.clogit`` available, if that name is free.
"""

import statsmodels.formula.api as _smf

from . import datasets, simulate
from ._model.model import CLogit
from ._model.pairs import MatchedPairs, stratified_table
from ._warnings import DroppedGroupsWarning, OmittedColumnWarning, SeparationWarning

__version__ = "0.1.0"
__all__ = [
    "CLogit",
    "DroppedGroupsWarning",
    "MatchedPairs",
    "OmittedColumnWarning",
    "SeparationWarning",
    "clogit",
    "datasets",
    "simulate",
    "stratified_table",
]

clogit = CLogit.from_formula

if not hasattr(_smf, "clogit"):
    _smf.clogit = clogit
