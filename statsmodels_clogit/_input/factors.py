"""Evaluate the factors of a formula: patsy's transforms, and levels found by pandas."""

import ast
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import patsy
from patsy.categorical import _CategoricalBox

from .._arguments import listing
from .._types import Array
from .formula import DEFAULT_NAMES, column_name, is_call, syntax
from .groups import factorize
from .table import is_missing, plain, require_finite
from .text import MANY_LEVELS, check_labels, explain_text, numbers_as_text

_MAX_REPEATED_ROWS = 50_000_000


class NewlyMissing(Exception):
    """A transform made NaN in some rows. They must go before any knots are placed."""

    def __init__(self, code: str, mask: Array) -> None:
        super().__init__(code)
        self.masks = {code: mask}


@dataclass(frozen=True)
class Factor:
    """A factor with all that it learnt from the data: enough to evaluate it on new rows.

    ``levels`` is None for a numerical factor. ``rowwise`` is False if a row's value
    depends on the other rows, as in ``I(x - x.mean())``.
    """

    code: str
    eval_code: str
    transforms: dict[str, Any]
    levels: list[Any] | None = None
    rowwise: bool = True


def _is_text(values: Any) -> bool:
    return isinstance(values, pd.Series) and values.dtype == object


def _failure(code: str, data: dict[str, Any], error: BaseException) -> ValueError:
    """Explain why a factor could not be evaluated."""
    error = error.__cause__ or error
    if "outside the outermost knots" in str(error):
        return ValueError(
            f"Some values lie outside the range of the spline {code}, which is not defined there. "
            "Stay within the fitted range, or give it lower_bound= and upper_bound=."
        )
    for values in data.values():
        if _is_text(values) and (message := numbers_as_text(values.name, values.unique())):
            return ValueError(message)
    return ValueError(f"{code} cannot be evaluated: {type(error).__name__}: {error}")


def evaluate(code: str, data: dict[str, Any], names: dict[str, Any], label: str = "") -> Any:
    """Evaluate code on plain variables; ``names`` holds everything else that it uses."""
    try:
        with np.errstate(all="ignore"):
            return patsy.EvalEnvironment([data, names, DEFAULT_NAMES]).eval(code)
    except MemoryError:
        raise
    except Exception as error:
        raise _failure(label or code, data, error) from error


def operands(code: str, data: dict[str, Any]) -> dict[str, Any]:
    """Make integers floats where the code multiplies them, which could overflow in silence."""
    root = syntax(code)
    grows = any(isinstance(node, ast.Pow | ast.Mult) for node in ast.walk(root))
    if not grows or is_call(root, "C"):
        return data
    return {
        name: values.astype(float) if getattr(values, "dtype", None) == np.int64 else values
        for name, values in data.items()
    }


def _numbers(code: str, value: Any, n: int) -> Array:
    """Return a numerical value as (columns, rows), with nothing infinite or missing."""
    array = np.asarray(value, dtype=float)
    if array.ndim not in (1, 2) or len(array) != n:
        raise ValueError(f"{code} has the shape {array.shape}, but there are {n:,} rows.")
    array = array.reshape(n, -1).T
    if not np.isfinite(array).all():
        require_finite(array, code)
        raise NewlyMissing(code, np.isnan(array).any(axis=0))
    return array


def _as_series(code: str, value: Any, n: int) -> pd.Series:
    if np.ndim(value) != 1 or len(value) != n:
        raise ValueError(f"{code} has the shape {np.shape(value)}, but there are {n:,} rows.")
    series = pd.Series(getattr(value, "array", value), name=code, copy=False)
    if series.dtype.kind not in "biu" and (mask := is_missing(series)).any():
        raise NewlyMissing(code, mask)
    return plain(series)


def _check_arguments(code: str, data: dict[str, Any], names: dict[str, Any], n: int) -> bool:
    """Check what goes into comparisons and stateful transforms; tell if there are the latter."""

    def stateful(node: ast.AST) -> bool:
        name = getattr(getattr(node, "func", None), "id", "")
        return hasattr(names.get(name, DEFAULT_NAMES.get(name)), "__patsy_stateful_transform__")

    nodes = list(ast.walk(syntax(code)))
    for node in nodes:
        if isinstance(node, ast.Compare):
            sides = [node.left, *node.comparators]
            to_number = any(isinstance(getattr(s, "value", None), int | float) for s in sides)
            for values in (data.get(column_name(side) or "") for side in sides):
                if values is not None and _is_text(values):
                    if to_number:
                        raise ValueError(explain_text(values))
                    check_labels(values.name, values.unique())
        elif isinstance(node, ast.Call) and stateful(node) and node.args:
            if any(stateful(inner) for inner in ast.walk(node.args[0])):
                continue
            inner = ast.unparse(node.args[0])
            value = evaluate(inner, data, names)
            if _is_text(value):
                raise ValueError(explain_text(value))
            _numbers(inner, value, n)
    return any(map(stateful, nodes))


def _memorize(code: str, data: dict[str, Any], names: dict[str, Any]) -> Factor:
    """Let stateful transforms place their knots, and find their means."""
    factor = patsy.EvalFactor(code)
    state: dict[str, Any] = {}
    try:
        for step in range(
            factor.memorize_passes_needed(state, patsy.EvalEnvironment([names, DEFAULT_NAMES]))
        ):
            factor.memorize_chunk(state, step, data)
            factor.memorize_finish(state, step)
    except (patsy.PatsyError, ValueError) as error:
        raise _failure(code, data, error) from error
    return Factor(code, state["eval_code"], state["transforms"])


def _select(data: dict[str, Any], rows: Array) -> dict[str, Any]:
    return {
        name: v[rows] if isinstance(v, np.ndarray) else v.iloc[rows].reset_index(drop=True)
        for name, v in data.items()
    }


def _repeated(code: str, data: dict[str, Any], repeats: Array) -> dict[str, Any]:
    if repeats.sum() > _MAX_REPEATED_ROWS:
        raise ValueError(
            f"{code} would have to learn from {repeats.sum():,.0f} rows, with freq_weights "
            f"written out; the limit is {_MAX_REPEATED_ROWS:,}. Compute its columns beforehand."
        )
    return _select(data, np.repeat(np.arange(len(repeats)), repeats.astype(np.intp)))


def _check_levels(name: str, values: pd.Series, labels: pd.Index, declared: bool) -> None:
    """Refuse what would become a factor by accident."""
    if not declared:
        if values.dtype.kind in "Mm" or labels.inferred_type in ("date", "datetime"):
            raise ValueError(explain_text(values.rename(name)))
        if message := numbers_as_text(name, labels):
            raise ValueError(message)
        if len(labels) > MANY_LEVELS:
            raise ValueError(
                f"{name!r} is text with {len(labels):,} different values ({listing(labels, 3)}), "
                f"above the limit of {MANY_LEVELS} for an undeclared factor. Convert it to "
                "numbers, or wrap it in C() if it is a factor."
            )
    if len(labels) > max(20, len(values) / 2):
        raise ValueError(
            f"{name!r} has {len(labels):,} levels in {len(values):,} rows; the limit is a level "
            "for every two rows. Use it as a number, merge its levels, or leave it out."
        )
    if labels.dtype.kind in "OU":
        check_labels(name, labels, "If they do differ, list them in C(..., levels=[...]).")


def _find_levels(code: str, value: Any, n: int, name: str) -> tuple[list[Any], Any]:
    """Return the levels in use and the contrast of a categorical value."""
    box = value if isinstance(value, _CategoricalBox) else _CategoricalBox(value, None, None)
    values = _as_series(code, box.data, n)
    if values.dtype == bool and box.levels is None:
        return [False, True], box.contrast
    labels = factorize(values)[1]
    if box.levels is None:
        _check_levels(name, values, labels, box is value or values.dtype == "category")
        return labels.tolist(), box.contrast
    used = set(labels.tolist())
    fixed = isinstance(box.contrast, list | np.ndarray | patsy.ContrastMatrix)
    return [level for level in box.levels if fixed or level in used], box.contrast


def _level_codes(factor: Factor, value: Any, n: int) -> Array:
    value = value.data if isinstance(value, _CategoricalBox) else value
    codes, labels = factorize(_as_series(factor.code, value, n))
    place = {level: i for i, level in enumerate(factor.levels or [])}
    unseen = [label for label in labels.tolist() if label not in place]
    if unseen:
        raise ValueError(
            f"{factor.code} has the unseen level {listing(unseen)}. The model knows only "
            f"{listing(place)}."
        )
    return np.array([place[label] for label in labels.tolist()], dtype=np.intp)[codes]


def _is_numerical(code: str, value: Any, n: int) -> bool:
    if isinstance(value, _CategoricalBox):
        return False
    return np.ndim(value) != 1 or _as_series(code, value, n).dtype.kind in "iuf"


def _encode(factor: Factor, value: Any, n: int) -> Array:
    if factor.levels is not None:
        return _level_codes(factor, value, n)
    if _is_text(value):
        raise ValueError(explain_text(value))
    return _numbers(factor.code, value, n)


def apply(factor: Factor, data: dict[str, Any], names: dict[str, Any], n: int) -> Array:
    """Evaluate a learnt factor: level numbers by row, or numbers as (columns, rows)."""
    data = operands(factor.code, data)
    _check_arguments(factor.code, data, names, n)
    return _encode(
        factor, evaluate(factor.eval_code, data, names | factor.transforms, factor.code), n
    )


def _is_rowwise(factor: Factor, data: dict[str, Any], names: dict[str, Any], values: Array) -> bool:
    """Tell whether rows get the same values when they are evaluated apart from the rest."""
    n = values.shape[-1]
    for rows in (np.array([n - 1]), np.arange(n)[:: max(n // 7, 2)][::-1]):
        try:
            again = apply(factor, _select(data, rows), names, len(rows))
        except (ValueError, NewlyMissing):
            return False
        scale = np.abs(values[..., :1000]).max()
        if not np.allclose(again, values[..., rows], rtol=1e-9, atol=1e-12 * scale):
            return False
    return True


def learn(
    code: str, data: dict[str, Any], names: dict[str, Any], n: int, repeats: Array | None
) -> tuple[Factor, Array, Any]:
    """Fit a factor to the rows in use. Return it, its values as in ``apply``, and its contrast."""
    data = operands(code, data)
    factor = Factor(code, code, {})
    if _check_arguments(code, data, names, n):
        factor = _memorize(code, data if repeats is None else _repeated(code, data, repeats), names)
    value = evaluate(factor.eval_code, data, names | factor.transforms, code)
    contrast = None
    if not _is_numerical(code, value, n):
        name = next(iter(data)) if len(data) == 1 else code
        levels, contrast = _find_levels(code, value, n, name)
        factor = replace(factor, levels=levels)
    values = _encode(factor, value, n)
    if column_name(syntax(code)) is None:
        factor = replace(factor, rowwise=_is_rowwise(factor, data, names, values))
    return factor, values, contrast
