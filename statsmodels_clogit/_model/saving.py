"""The saved form of models and results.

A pickle holds a call of ``load`` on plain data, so this module's path and that function's
name must stay. To change the data, raise ``FORMAT_VERSION``, migrate older states in
``current``, and add a fixture of the new version to the tests.
"""

from typing import Any

from .._input.stored import State, load_layout, load_sample, store_layout, store_sample

FORMAT_VERSION = 1


def reduce(model: Any, record: State | None = None, wrapped: bool = False) -> tuple[Any, ...]:
    """Return what ``__reduce__`` should, for a model or for results with this record."""
    state = {
        "format_version": FORMAT_VERSION,
        "penalty": model.penalty,
        "layout": store_layout(model._layout),
        "sample": None if model._data is None else store_sample(model._data),
        "record": record,
        "wrapped": wrapped,
    }
    return load, (state,)


def current(state: State) -> State:
    """Return a saved state in this release's format."""
    if state["format_version"] > FORMAT_VERSION:
        raise ValueError(
            f"This file has format version {state['format_version']}, and this release reads up "
            f"to version {FORMAT_VERSION}. Upgrade statsmodels_clogit."
        )
    return state


def load(state: State) -> Any:
    """Rebuild a model, or results."""
    from .core import Record  # these modules import this one
    from .model import CLogit
    from .results import CLogitResults, CLogitResultsWrapper

    state = current(state)
    layout = load_layout(state["layout"])
    sample = None if state["sample"] is None else load_sample(layout, state["sample"])
    model = CLogit._assemble(layout, sample, state["penalty"])
    if state["record"] is None:
        return model
    results = CLogitResults(model, Record(**state["record"]))
    return CLogitResultsWrapper(results) if state["wrapped"] else results
