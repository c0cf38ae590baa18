"""Probabilities and linear predictors, for the fitted rows and for new ones."""

from typing import Any

import numpy as np
import pandas as pd

from .._arguments import choice
from .._input.new_data import read_new_rows, read_new_sets
from .._likelihood.cumulants import Cumulants
from .._likelihood.sets import Sets
from .._types import Array
from .likelihood import LikelihoodBase


def label_rows(model: LikelihoodBase, values: Array) -> Any:
    """Put values for the rows in use under the input's index, if it had one."""
    return pd.Series(values, model._sample.index) if model._layout.labelled else values


def predict(
    model: LikelihoodBase,
    theta: Array,
    exog: Any,
    which: str,
    groups: Any,
    offset: Any,
    n_cases: Any,
) -> Any:
    """Predict at ``theta``."""
    layout = model._layout
    linear = choice("which", which, ("mean", "linear")) == "linear"
    params = layout.basis.inverse @ theta
    if exog is None:
        if not (groups is None and offset is None and n_cases is None):
            raise ValueError("groups, offset and n_cases describe new rows. Give those as exog.")
        sample = model._sample
        if not linear:
            return label_rows(model, Cumulants(sample.sets, theta).probabilities())
        return label_rows(
            model, sample.exog @ params + (0 if model.offset is None else model.offset)
        )
    if linear and n_cases is not None:
        raise ValueError("n_cases has no effect on the linear predictor. Use which='mean'.")

    new = read_new_rows(layout, exog, offset)
    values = new.x @ params + new.offset
    if not linear:
        rows, codes, y = read_new_sets(layout, new, ~np.isnan(values), groups, n_cases)
        eta, values = values[rows], np.full(len(values), np.nan)
        if len(rows):
            values[rows] = Cumulants(Sets.build(eta[:, None], y, codes), np.ones(1)).probabilities()
    return values if new.table.index is None else pd.Series(values, new.table.index)
