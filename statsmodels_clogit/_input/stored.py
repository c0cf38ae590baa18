"""Write a model's description and data as built-in types and NumPy arrays, and read them back.

Nothing of patsy's or pandas' own layout goes into a file, so it opens under other versions
of both. The keys written here are the saved format: changing one needs a new format
version and a migration (see ``_model/saving.py``).
"""

import importlib
import pickle
from dataclasses import fields, replace
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd

from .._likelihood.basis import Basis
from .coding import Coding, Piece, Unavailable
from .factors import Factor
from .formula import DEFAULT_NAMES, Formula
from .rows import Rows
from .sample import Layout, Sample, restore
from .table import Table

State = dict[str, Any]
_MAX_CONSTANT = 100  # a larger array of the caller's may be subjects' data, so it is not saved


def field_values(instance: Any) -> State:
    """Return a dataclass's fields, without copying them."""
    return {field.name: getattr(instance, field.name) for field in fields(instance)}


def _store_values(values: pd.Series | pd.Index) -> State:
    dtype = values.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        codes = np.asarray(pd.Categorical(values).codes)
        return {
            "codes": codes,
            "categories": _store_index(dtype.categories),
            "ordered": dtype.ordered,
        }
    if isinstance(dtype, pd.DatetimeTZDtype):
        return {"utc": pd.DatetimeIndex(values).tz_convert(None).to_numpy(), "zone": dtype.tz}
    if isinstance(dtype, np.dtype) and dtype.kind != "O":
        return {"array": values.to_numpy()}
    objects = np.array(values.astype(object), dtype=object)
    objects[np.asarray(values.isna())] = None
    return {"array": objects}


def _load_values(state: State) -> Any:
    if "codes" in state:
        categories = _load_index(state["categories"])
        return pd.Categorical.from_codes(state["codes"], categories, state["ordered"])
    if "utc" in state:
        return pd.DatetimeIndex(state["utc"]).tz_localize("UTC").tz_convert(state["zone"])
    return state["array"]


def _store_index(index: pd.Index) -> State:
    if isinstance(index, pd.RangeIndex):
        return {"range": (index.start, index.stop, index.step), "name": index.name}
    if isinstance(index, pd.MultiIndex):
        return {"levels": [_store_index(index.get_level_values(i)) for i in range(index.nlevels)]}
    return {"values": _store_values(index), "name": index.name}


def _load_index(state: State) -> pd.Index:
    if "range" in state:
        return pd.RangeIndex(*state["range"], name=state["name"])
    if "levels" in state:
        return pd.MultiIndex.from_arrays([_load_index(level) for level in state["levels"]])
    return pd.Index(_load_values(state["values"]), name=state["name"]).infer_objects()


def _store_variable(values: Any) -> State:
    if isinstance(values, pd.DataFrame):
        columns = [_store_values(values.iloc[:, j]) for j in range(values.shape[1])]
        return {"columns": columns, "names": _store_index(values.columns), "n": len(values)}
    if isinstance(values, pd.Series):
        return {"series": _store_values(values), "name": values.name}
    return {"matrix": values}


def _load_variable(state: State) -> Any:
    if "columns" in state:
        columns = dict(enumerate(map(_load_values, state["columns"])))
        frame = pd.DataFrame(columns, index=pd.RangeIndex(state["n"]))
        return frame.set_axis(_load_index(state["names"]), axis=1)
    if "series" in state:
        return pd.Series(_load_values(state["series"]), name=state["name"])
    return state["matrix"]


def _store_object(value: Any) -> str | bytes | None:
    """Store a caller's object apart, so that losing it loses only the prediction it serves."""
    if isinstance(value, ModuleType):
        return value.__name__
    if isinstance(value, pd.DataFrame | pd.Series | np.ndarray) and value.size > _MAX_CONSTANT:
        return None
    try:
        return pickle.dumps(value)
    except (pickle.PicklingError, AttributeError, TypeError, NotImplementedError):
        return None


def _load_object(stored: str | bytes | None) -> Any:
    try:
        if stored is not None:
            return (
                importlib.import_module(stored) if isinstance(stored, str) else pickle.loads(stored)
            )
    except (ImportError, AttributeError):
        pass
    return Unavailable


def _load_transform(stored: Any, state: State) -> Any:
    transform = object.__new__(_load_object(stored))
    vars(transform).update(state)
    return transform


def _store_coding(coding: Coding) -> State:
    constants = {
        name: _store_object(value)
        for name, value in coding.formula.constants.items()
        if value is not DEFAULT_NAMES.get(name, Unavailable) or value is Unavailable
    }
    factors = [
        field_values(factor)
        | {
            "transforms": {
                k: (_store_object(type(t)), vars(t)) for k, t in factor.transforms.items()
            }
        }
        for factor in coding.factors.values()
    ]
    return {
        "formula": field_values(coding.formula) | {"constants": constants},
        "factors": factors,
        "pieces": [field_values(piece) for piece in coding.pieces],
    }


def _load_coding(state: State) -> Coding:
    constants = {name: _load_object(s) for name, s in state["formula"]["constants"].items()}
    factors = [
        Factor(**f | {"transforms": {k: _load_transform(*t) for k, t in f["transforms"].items()}})
        for f in state["factors"]
    ]
    return Coding(
        Formula(**state["formula"] | {"constants": constants}),
        {factor.code: factor for factor in factors},
        [Piece(**piece) for piece in state["pieces"]],
    )


def store_layout(layout: Layout) -> State:
    """Store what describes a model."""
    coding = None if layout.coding is None else _store_coding(layout.coding)
    return field_values(layout) | {"basis": field_values(layout.basis), "coding": coding}


def load_layout(state: State) -> Layout:
    """Read what ``store_layout`` wrote."""
    coding = None if state["coding"] is None else _load_coding(state["coding"])
    return replace(Layout(**state), basis=Basis(**state["basis"]), coding=coding)


def store_sample(sample: Sample) -> State:
    """Store everything that has a value per row or per set."""
    table = sample.table
    return {
        "n": table.n,
        "index": None if table.index is None else _store_index(table.index),
        "frame": None if table.frame is None else _store_variable(table.frame),
        "variables": {name: _store_variable(values) for name, values in table.variables.items()},
        "rows": field_values(sample.rows) | {"labels": _store_index(sample.rows.labels)},
        "exog": sample.exog,
    }


def load_sample(layout: Layout, state: State) -> Sample:
    """Read what ``store_sample`` wrote."""
    table = Table(
        state["n"],
        None if state["index"] is None else _load_index(state["index"]),
        None if state["frame"] is None else _load_variable(state["frame"]),
        {name: _load_variable(values) for name, values in state["variables"].items()},
    )
    rows = Rows(**state["rows"] | {"labels": _load_index(state["rows"]["labels"])})
    return restore(layout, table, rows, state["exog"])
