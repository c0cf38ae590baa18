"""Turn a formula's factors into design columns, with patsy's contrasts and names."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import patsy

from .._arguments import listing
from .._types import Array
from .expressions import Expression
from .factors import Factor, apply, learn
from .formula import Formula
from .table import is_missing, plain, require_finite, take

MAX_COLUMNS = 2_000
MAX_VALUES = 2_000_000_000


@dataclass(frozen=True)
class Piece:
    """A run of columns: the products of some factors, each with its contrast matrix or None."""

    term: str
    factors: list[str]
    contrasts: list[Array | None]
    width: int


@dataclass(frozen=True)
class Coding:
    """All that is needed to build a formula's columns for any rows. It holds no rows."""

    formula: Formula
    factors: dict[str, Factor]
    pieces: list[Piece]

    def matrix(self, values: dict[str, Array], n: int) -> Array:
        """Multiply out evaluated factors, the first fastest. Pieces that lack one are zero."""
        out = np.zeros((sum(piece.width for piece in self.pieces), n))
        stop = 0
        for piece in self.pieces:
            stop += piece.width
            if not values.keys() >= set(piece.factors):
                continue
            parts = [
                values[code] if contrast is None else contrast.T.take(values[code], axis=1)
                for code, contrast in zip(piece.factors, piece.contrasts, strict=True)
            ]
            product = parts[0]
            for part in parts[1:]:
                product = (part[:, None, :] * product).reshape(-1, n)
            out[stop - piece.width : stop] = product
        return out.T

    def build(self, data: dict[str, Any], n: int, only: str | None = None) -> Array:
        """Return the columns for new, complete rows: all, or those that involve ``only``."""
        formula = self.formula
        lost = [name for name, value in formula.constants.items() if value is Unavailable]
        pieces = [p for p in self.pieces if only is None or only in self.variables(p.term)]
        values = {}
        for code in dict.fromkeys(code for piece in pieces for code in piece.factors):
            factor = self.factors[code]
            if not factor.rowwise:
                raise ValueError(
                    f"{code} depends on the other rows, so it cannot be evaluated on new ones. "
                    "Use center(), standardize() or fixed cut points, or make it a column."
                )
            try:
                values[code] = apply(factor, expression(formula, code, data, n))
            except ValueError as error:
                if not lost:
                    raise
                raise ValueError(
                    f"The formula uses {listing(lost)}, which could not be saved or found again. "
                    "Define it in a module that can be imported, or make its result a column."
                ) from error
        return self.matrix(values, n)

    @property
    def terms(self) -> list[str]:
        """The term of each column."""
        return [piece.term for piece in self.pieces for _ in range(piece.width)]

    def variables(self, term: str) -> list[str]:
        """Return the row variables of a term."""
        codes = [code for piece in self.pieces if piece.term == term for code in piece.factors]
        return list(dict.fromkeys(name for code in codes for name in self.formula.uses[code]))


class Unavailable:
    """Stands for a name that a formula took from its caller, and that a saved file lacks."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        raise LookupError("not available")


def expression(formula: Formula, code: str, data: dict[str, Any], n: int) -> Expression:
    """Return a piece of the formula on complete, plain rows."""
    used = {name: data[name] for name in formula.uses[code]}
    return Expression(code, formula.sources[code], used, formula.constants, n)


def missing_masks(variables: dict[str, Any]) -> dict[Any, Array]:
    """Mark each variable's missing rows."""
    return {
        name: is_missing(v) if isinstance(v, pd.Series) else pd.isna(v).any(axis=1)
        for name, v in variables.items()
    }


def plain_rows(variables: dict[str, Any], positions: Array) -> dict[str, Any]:
    """Return complete rows of the variables, in plain types."""
    data = {name: take(values, positions) for name, values in variables.items()}
    for name, values in data.items():
        if isinstance(values, pd.Series):
            data[name] = values = plain(values)
            if values.dtype.kind == "f":
                require_finite(values.to_numpy(), name)
    return data


def _term_widths(formula: Formula, widths: dict[str, int]) -> dict[str, int]:
    return {":".join(term): math.prod(widths[code] for code in term) for term in formula.terms}


def _check_size(widths: dict[str, int], n: int) -> None:
    total = sum(widths.values())
    if total > MAX_COLUMNS or total * n > MAX_VALUES:
        widest = max(widths, key=widths.__getitem__)
        raise ValueError(
            f"The formula makes at least {total:,} columns for {n:,} rows, {widths[widest]:,} of "
            f"them from {widest}. The limits are {MAX_COLUMNS:,} columns and {MAX_VALUES:,} "
            "values. Merge levels, use the variable as a number, or put it in groups= if it was "
            "matched on."
        )


def _code_terms(formula: Formula, examples: dict[str, Any]) -> tuple[list[Piece], list[str]]:
    """Ask patsy for contrasts and names, given one example of each factor.

    The intercept is forced in, so that a factor always loses its reference level.
    """
    terms = [patsy.Term(map(patsy.LookupFactor, term)) for term in [(), *formula.terms]]
    try:
        (info,) = patsy.design_matrix_builders([terms], lambda: iter([examples]), 0)
    except patsy.PatsyError as error:
        raise ValueError(f"A contrast does not fit the levels in use: {error}") from None
    pieces = [
        Piece(
            term.name(),
            [factor.name() for factor in sub.factors],
            [getattr(sub.contrast_matrices.get(f), "matrix", None) for f in sub.factors],
            sub.num_columns,
        )
        for term, subterms in info.term_codings.items()
        for sub in subterms
        if sub.factors
    ]
    return pieces, info.column_names[1:]


def learn_coding(
    formula: Formula, data: dict[str, Any], n: int, repeats: Array | None
) -> tuple[Coding, Array, list[str]]:
    """Fit a formula to complete rows, and return its coding, columns and column names."""
    widths = {code: expression(formula, code, data, n).least_width() for code in formula.factors}
    _check_size(_term_widths(formula, widths), n)
    factors, values, examples = {}, {}, {}
    for code in formula.factors:
        factors[code], values[code], contrast = learn(expression(formula, code, data, n), repeats)
        levels = factors[code].levels
        if levels is None:
            examples[code], widths[code] = values[code][:, :1].T, len(values[code])
        else:
            examples[code] = patsy.builtins.C(levels[:1], contrast, levels)
            widths[code] = max(len(levels) - 1, 1)
    _check_size(_term_widths(formula, widths), n)
    pieces, names = _code_terms(formula, examples)
    coding = Coding(formula, factors, pieces)
    _check_size(pd.Series(coding.terms).value_counts().to_dict(), n)
    return coding, coding.matrix(values, n), names
