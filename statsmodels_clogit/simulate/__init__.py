"""Draw matched samples from a cohort, and from the scenarios of the source papers."""

from ._matching import matched_sample
from ._scenarios import arbogast_lin, chang_liang, sun_bias, sun_fit

__all__ = ["arbogast_lin", "chang_liang", "matched_sample", "sun_bias", "sun_fit"]
