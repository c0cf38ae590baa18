"""Learn a formula's factors from the data: patsy's transforms, and levels found by pandas."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import patsy
from patsy.categorical import _CategoricalBox
from patsy.mgcv_cubic_splines import CR

from .._arguments import listing
from .._types import Array
from .expressions import Expression, NewlyMissing, as_numbers, as_series
from .formula import DEFAULT_NAMES, column_name, syntax
from .groups import factorize
from .text import MANY_LEVELS, check_labels, explain_text, numbers_as_text

_MAX_REPEATED_ROWS = 50_000_000
_PROBED_ROWS = 2000


@dataclass(frozen=True)
class Factor:
    """A factor with all that it learnt from the data: enough to evaluate it on new rows.

    ``categories`` has the categories of its categorical variables, and whether they are
    ordered. ``levels`` is None for a numerical factor. ``rowwise`` is False if a row's value
    depends on the other rows, as in ``I(x - x.mean())``.
    """

    code: str
    eval_code: str
    transforms: dict[str, Any]
    categories: dict[str, tuple[list[Any], bool]]
    levels: list[Any] | None = None
    rowwise: bool = True


def unboxed(value: Any) -> Any:
    """Return what C() was given, or the value itself."""
    return value.data if isinstance(value, _CategoricalBox) else value


def _rows(expression: Expression, rows: Array) -> Expression:
    data = {
        name: v[rows] if isinstance(v, np.ndarray) else v.iloc[rows].reset_index(drop=True)
        for name, v in expression.data.items()
    }
    return replace(expression, data=data, n=len(rows))


def _memorize(expression: Expression, repeats: Array | None) -> tuple[str, dict[str, Any]]:
    """Let stateful transforms place their knots, and return the code that calls them."""
    if repeats is not None:
        if repeats.sum() > _MAX_REPEATED_ROWS:
            raise ValueError(
                f"{expression.code} would have to learn from {repeats.sum():,.0f} rows, with "
                f"freq_weights written out; the limit is {_MAX_REPEATED_ROWS:,}. Compute its "
                "columns beforehand."
            )
        expression = _rows(expression, np.repeat(np.arange(len(repeats)), repeats.astype(np.intp)))
    factor, environment = patsy.EvalFactor(expression.source), [expression.names, DEFAULT_NAMES]
    state: dict[str, Any] = {}
    known = expression.names | expression.operands  # patsy keeps only the bare names, not Q()'s
    try:
        for step in range(factor.memorize_passes_needed(state, patsy.EvalEnvironment(environment))):
            factor.memorize_chunk(state, step, known)
            factor.memorize_finish(state, step)
    except (patsy.PatsyError, ValueError) as error:
        raise expression.failure(error) from error
    return state["eval_code"], state["transforms"]


@dataclass(frozen=True)
class _WithinKnots:
    """Makes cr(), like bs(), refuse values outside a range that it took from the data."""

    spline: Any

    def transform(self, x: Any, *args: Any, **options: Any) -> Any:
        low, *_, high = self.spline._all_knots
        below = "lower_bound" not in options and np.min(x) < low
        if below or ("upper_bound" not in options and np.max(x) > high):
            raise ValueError("outside the outermost knots")
        return self.spline.transform(x, *args, **options)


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
    values = as_series(code, box.data, n)
    if values.dtype == bool and box.levels is None:
        return [False, True], box.contrast
    labels = factorize(values)[1]
    levels = labels.tolist()
    if box.levels is None:
        _check_levels(name, values, labels, box is value or values.dtype == "category")
    else:
        fixed = isinstance(box.contrast, list | np.ndarray | patsy.ContrastMatrix)
        levels = [level for level in box.levels if fixed or level in levels]
    reference = getattr(box.contrast, "reference", None)
    if labels.dtype.kind in "iuf" and reference not in (None, 0, -1, *levels):
        # patsy would read the number as a position, and so choose another level
        raise ValueError(
            f"The reference level of {code} is not among the levels in use: {listing(levels)}."
        )
    return levels, box.contrast


def _codes(code: str, values: pd.Series, levels: list[Any]) -> Array:
    codes, labels = factorize(values)
    place = {level: i for i, level in enumerate(levels)}
    unseen = [label for label in labels.tolist() if label not in place]
    if unseen:
        raise ValueError(
            f"{code} has the unseen level {listing(unseen)}. The model knows only {listing(place)}."
        )
    return np.array([place[label] for label in labels.tolist()], dtype=np.intp)[codes]


def _encode(factor: Factor, value: Any, n: int) -> Array:
    if factor.levels is None:
        return as_numbers(factor.code, value, n)
    return _codes(factor.code, as_series(factor.code, unboxed(value), n), factor.levels)


def apply(factor: Factor, expression: Expression) -> Array:
    """Evaluate a learnt factor: level numbers by row, or numbers as (columns, rows)."""
    data = dict(expression.data)
    for name, (categories, ordered) in factor.categories.items():
        codes = _codes(factor.code, data[name], categories)
        data[name] = pd.Series(pd.Categorical.from_codes(codes, categories, ordered), name=name)
    expression = replace(expression, data=data)
    expression.check()
    transforms = {
        name: _WithinKnots(transform) if isinstance(transform, CR) else transform
        for name, transform in factor.transforms.items()
    }
    return _encode(factor, expression.evaluate(factor.eval_code, **transforms), expression.n)


def _is_rowwise(factor: Factor, expression: Expression, values: Array) -> bool:
    """Tell whether rows get the same values when they are evaluated apart from the rest.

    The lowest and the highest values of a variable show up any mean or quantile of it.
    """
    some = np.arange(expression.n)[:: max(expression.n // _PROBED_ROWS, 1)]
    probes = [some[-1:], some[::-2]]
    for variable in expression.data.values():
        if variable.ndim == 1 and variable.dtype.kind in "if":
            array = np.asarray(variable)
            order = np.r_[array.argmin(), some[np.argsort(array[some])], array.argmax()]
            probes += [order[: len(order) // 4 + 1], order[-len(order) // 4 :]]
    scale = np.abs(values[..., some]).max()
    for rows in probes:
        try:
            again = apply(factor, _rows(expression, rows))
        except (ValueError, NewlyMissing):
            return False
        if not np.allclose(again, values[..., rows], rtol=1e-9, atol=1e-12 * scale):
            return False
    return True


def learn(expression: Expression, repeats: Array | None) -> tuple[Factor, Array, Any]:
    """Fit a factor to the rows in use. Return it, its values as in ``apply``, and its contrast."""
    code, n, bare = expression.code, expression.n, column_name(syntax(expression.source))
    expression.check()
    learnt = _memorize(expression, repeats) if expression.is_stateful() else (expression.source, {})
    categories = {
        name: (values.cat.categories.tolist(), bool(values.cat.ordered))
        for name, values in expression.data.items()
        if not bare and isinstance(values.dtype, pd.CategoricalDtype)
    }
    factor, contrast = Factor(code, *learnt, categories), None
    value = expression.evaluate(factor.eval_code, **factor.transforms)
    if isinstance(value, _CategoricalBox) or (
        np.ndim(value) == 1 and as_series(code, value, n).dtype.kind not in "iuf"
    ):
        name = next(iter(expression.data)) if len(expression.data) == 1 else code
        levels, contrast = _find_levels(code, value, n, name)
        factor = replace(factor, levels=levels)
    values = _encode(factor, value, n)
    if bare or _is_rowwise(factor, expression, values):
        return factor, values, contrast
    if repeats is not None:
        raise ValueError(
            f"{code} depends on the other rows, and would ignore freq_weights. Use center(), "
            "standardize() or fixed cut points, or make it a column."
        )
    return replace(factor, rowwise=False), values, contrast
