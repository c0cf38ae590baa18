"""Evaluate a formula's Python expressions, and stop the ways in which they go wrong in silence."""

import ast
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
import patsy

from .._types import Array
from .formula import DEFAULT_NAMES, column_name, is_call, syntax
from .table import is_missing, plain, require_finite
from .text import check_labels, explain_text, numbers_as_text

_CUTS = {"cut", "between", "digitize", "isin", "ge", "gt", "le", "lt", "eq"}
_LOGIC = {"where", "select", "logical_and", "logical_or"}


class NewlyMissing(Exception):
    """A transform made NaN in some rows. They must go before any knots are placed."""

    def __init__(self, code: str, mask: Array) -> None:
        super().__init__(code)
        self.code, self.mask = code, mask


def is_text(values: Any) -> bool:
    """Tell whether a value is a column of text, or of other objects."""
    return isinstance(values, pd.Series) and values.dtype == object


def as_numbers(code: str, value: Any, n: int) -> Array:
    """Return a numerical value as (columns, rows), with nothing infinite or missing."""
    if is_text(value):
        raise ValueError(explain_text(value))
    array = np.asarray(value, dtype=float)
    if array.ndim not in (1, 2) or len(array) != n:
        raise ValueError(f"{code} has the shape {array.shape}, but there are {n:,} rows.")
    array = array.reshape(n, -1).T
    if not np.isfinite(array).all():
        require_finite(array, code)
        raise NewlyMissing(code, np.isnan(array).any(axis=0))
    return array


def as_series(code: str, value: Any, n: int) -> pd.Series:
    """Return a value as one plain column, with nothing missing."""
    if np.ndim(value) != 1 or len(value) != n:
        raise ValueError(f"{code} has the shape {np.shape(value)}, but there are {n:,} rows.")
    series = pd.Series(getattr(value, "array", value), name=code, copy=False)
    if series.dtype.kind not in "biu" and (mask := is_missing(series)).any():
        raise NewlyMissing(code, mask)
    return plain(series)


def _widen(source: str, data: dict[str, Any]) -> dict[str, Any]:
    """Give the variables the types in which an expression means what it says.

    Integers that are multiplied become floats, as they could overflow. A float32 that meets a
    cut point becomes the decimal that it stands for: its 6.1 is less than a float64's.
    """
    root = syntax(source)
    nodes = list(ast.walk(root))
    cuts = any(isinstance(n, ast.Compare) or getattr(n, "attr", None) in _CUTS for n in nodes)
    grows = any(isinstance(n, ast.Pow | ast.Mult) for n in nodes) and not is_call(root, "C")
    grows &= not any(isinstance(n, ast.BitAnd | ast.BitOr | ast.BitXor) for n in nodes)
    widened = dict(data)
    for name, values in data.items():
        if values.dtype == np.float32 and cuts and values.ndim == 1:
            distinct, codes = np.unique(values, return_inverse=True)
            widened[name] = pd.Series(distinct.astype(str).astype(float)[codes], name=name)
        elif values.dtype == np.float32 or (grows and values.dtype == np.int64):
            widened[name] = values.astype(float)
    return widened


def _outermost_logic(node: ast.AST) -> list[ast.AST]:
    """Return the largest parts that compare values, or combine comparisons row by row."""
    operator = isinstance(getattr(node, "op", None), ast.BitAnd | ast.BitOr | ast.Mult | ast.Invert)
    call = getattr(getattr(node, "func", None), "attr", None) in _LOGIC
    if operator or call or isinstance(node, ast.Compare):
        return [node]
    return [part for child in ast.iter_child_nodes(node) for part in _outermost_logic(child)]


@dataclass
class _Forcer(ast.NodeTransformer):
    """Passes the comparisons that have a mask through ``_force``."""

    masks: dict[str, Array]

    def visit_Compare(self, node: ast.Compare) -> Any:
        code, inner = ast.unparse(node), self.generic_visit(node)
        if code not in self.masks:
            return inner
        return syntax(f"_force({code!r}, {ast.unparse(inner)})")


def _force(masks: dict[str, Array], forced: dict[str, bool], code: str, value: Any) -> Any:
    return value | masks[code] if forced[code] else value & ~masks[code]


@dataclass(frozen=True)
class Expression:
    """Python ``source`` on n plain rows of ``data``; the user wrote it as ``code``.

    ``names`` holds all else that it uses.
    """

    code: str
    source: str
    data: dict[str, Any]
    names: dict[str, Any]
    n: int

    def failure(self, error: BaseException) -> ValueError:
        """Explain why the expression could not be evaluated."""
        error = error.__cause__ or error
        if "outside the outermost knots" in str(error):
            return ValueError(
                f"Some values lie outside the range of the spline {self.code}. Stay within the "
                "fitted range, or give it lower_bound= and upper_bound=."
            )
        for values in self.data.values():
            if is_text(values) and (message := numbers_as_text(values.name, values.unique())):
                return ValueError(message)
        return ValueError(f"{self.code} cannot be evaluated: {type(error).__name__}: {error}")

    @cached_property
    def operands(self) -> dict[str, Any]:
        """The variables, ready for arithmetic."""
        return _widen(self.source, self.data)

    def evaluate(self, source: str | None = None, **more: Any) -> Any:
        """Evaluate the expression, or other source on the same variables and ``more``."""
        environment = patsy.EvalEnvironment([more, self.operands, self.names, DEFAULT_NAMES])
        try:
            with np.errstate(all="ignore"):
                return environment.eval(source or self.source)
        except MemoryError:
            raise
        except Exception as error:
            raise self.failure(error) from error

    def is_stateful(self, root: ast.AST | None = None) -> bool:
        """Tell whether the expression, or a part of it, calls a stateful transform."""
        return any(map(self._calls_transform, ast.walk(root or syntax(self.source))))

    def least_width(self) -> int:
        """Return the columns that a spline asks for with df=, or 1, without building them."""
        root = syntax(self.source)
        for keyword in getattr(root, "keywords", []):
            if keyword.arg == "df" and self._calls_transform(root):
                df = self.evaluate(ast.unparse(keyword.value))
                return int(df) if isinstance(df, int | np.integer) else 1
        return 1

    def _calls_transform(self, node: ast.AST) -> bool:
        name = getattr(getattr(node, "func", None), "id", "")
        function = self.names.get(name, DEFAULT_NAMES.get(name))
        return hasattr(function, "__patsy_stateful_transform__")

    def _compares_nan(self, node: ast.Compare) -> Array:
        """Check the text in a comparison, and mark the rows in which it compares NaN."""
        sides, lacking = [node.left, *node.comparators], np.zeros(self.n, dtype=bool)
        to_number = any(isinstance(getattr(side, "value", None), int | float) for side in sides)
        for side in sides:
            if isinstance(side, ast.Constant) or self.is_stateful(side):
                continue
            values = self.evaluate(ast.unparse(side))
            if np.shape(values) != (self.n,):
                continue
            try:
                values = as_series(column_name(side) or ast.unparse(side), values, self.n)
            except NewlyMissing as found:
                lacking |= found.mask
                continue
            if is_text(values) and to_number:
                raise ValueError(explain_text(values))
            if is_text(values):
                way_out = "If they do differ, compare with .isin([...]) instead."
                check_labels(values.name, values.unique(), way_out)
        return lacking

    def _check_logic(self, root: ast.AST) -> None:
        """Find the rows whose result turns on a comparison with NaN, by trying it both ways.

        So ``(years > 0) & (packs / years > 1)`` is false for 0 / 0, as in R, and not missing.
        """
        code = ast.unparse(root)
        nodes = [node for node in ast.walk(root) if isinstance(node, ast.Compare)]
        masks = {ast.unparse(n): mask for n in nodes if (mask := self._compares_nan(n)).any()}
        if not masks:
            return
        unknown = np.logical_or.reduce(list(masks.values()))
        if not self.is_stateful(root):
            source, results = ast.unparse(_Forcer(masks).visit(syntax(code))), []
            for choice in product([False, True], repeat=len(masks)):
                forced = dict(zip(masks, choice, strict=True))
                force = partial(_force, masks, forced)
                results.append(np.asarray(self.evaluate(source, _force=force)))
            unknown &= (np.array(results) != results[0]).any(axis=0)
        if unknown.any():
            raise NewlyMissing(code, unknown)

    def check(self) -> None:
        """Check what goes into comparisons, which hide NaN, and transforms, which spread it."""
        root = syntax(self.source)
        for node in _outermost_logic(root):
            self._check_logic(node)
        for node in ast.walk(root):
            if isinstance(node, ast.Call) and self._calls_transform(node) and node.args:
                inner = ast.unparse(node.args[0])
                if not self.is_stateful(node.args[0]):
                    as_numbers(inner, self.evaluate(inner), self.n)
