"""Cells as text, and cells as numbers, however a program or a person spelled them."""

from __future__ import annotations

import unicodedata
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from optalloc._inputs import Bools, Floats, Ints
from optalloc._numerics import elementwise, over_chunks
from optalloc.io._messages import option
from optalloc.io.sources._table import Column

_NO_VALUE = "NA N/A #NA #N/A <NA> NaN -NaN NULL None . - -- – — ? #DIV/0! #NUM! #VALUE!"
MISSING = sorted({"", *_NO_VALUE.split(), *_NO_VALUE.lower().split(), *_NO_VALUE.upper().split()})
_BLANKS = " \t\n\xa0\u2007\u2009\u202f\u3000\u200b\ufeff"
_NUMBER = r"^[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|inf|infinity)$"
#: Pairs of a pattern and its replacement, which bring typeset numbers to the form of `_NUMBER`.
_SPELLINGS = (
    (r"[−–‐‑]", "-"),
    (r"^(?:'|p\s*=?\s*)|\s*\*+$", ""),
    (r"\s*[x×*]\s*10\^([-+]?\d+)$", r"e\1"),
    (r"^([-+])\s+", r"\1"),
    (r"(\d)[ '’\x{a0}\x{2009}\x{202f}](\d{3})\b", r"\1\2"),
    (r"(\d)[ '’\x{a0}\x{2009}\x{202f}](\d{3})\b", r"\1\2"),
)


class BadCell(Exception):
    """Some cells of a column cannot be read. The caller knows the ids by which to name them."""

    def __init__(self, rows: Bools, fault: str) -> None:
        self.rows, self.fault = rows, fault


@dataclass(frozen=True)
class Numbers:
    """A column of numbers, NaN where missing, with the rows that gave a bound such as <0.001."""

    values: Floats
    below: Ints = field(default_factory=lambda: np.empty(0, np.intp))
    above: Ints = field(default_factory=lambda: np.empty(0, np.intp))
    #: The cells as plain decimals, if they were text: a float cannot hold 1e-400.
    spelled: Column | None = None


def flags(column: Column) -> Bools:
    """Return a column of booleans as an array, False for null."""
    return column.fill_null(False).to_numpy()


def matches(text: Column, pattern: str) -> Bools:
    """Return which cells contain a regular expression."""
    return _marked(lambda cells: pc.match_substring_regex(cells, pattern), text)


def equal_to(column: Column, cell: str) -> Bools:
    """Return which cells, once trimmed, are this text."""
    return _marked(lambda cells: pc.equal(as_text(cells), cell), column)


def _marked(test: Callable[[Column], Column], column: Column) -> Bools:
    parts = over_chunks(lambda part: flags(test(column[part])), len(column))
    return np.concatenate([np.zeros(0, bool), *parts])


def among(text: Column, values: Iterable[str]) -> Column:
    """Return which cells are one of `values`."""
    return pc.is_in(text, value_set=pa.array(values, text.type))


def joined(parts: Iterable[Column], mark: str) -> Column:
    """Return each row's cells as one, with `mark` between them."""
    large = [part.cast(pa.large_string()) for part in parts]
    return pc.binary_join_element_wise(*large, pa.scalar(mark, pa.large_string()))


def repeated(text: Column) -> pa.Array:
    """Return the cells that occur more than once."""
    counts = pc.value_counts(text)
    return counts.field("values").filter(pc.greater(counts.field("counts"), 1))


def is_numeric(column: Column) -> bool:
    """Tell whether a column has a type of number, as those of frames and Parquet files may."""
    return pa.types.is_floating(column.type) or pa.types.is_integer(column.type)


def as_text(column: Column) -> Column:
    """Return cells as trimmed text, "" where null."""
    if pa.types.is_floating(column.type):
        # One missing value turns a pandas column of whole numbers into floats.
        values = column.to_numpy()
        if np.all(np.isnan(values) | ((np.abs(values) < 2**53) & (values == np.floor(values)))):
            column = pa.chunked_array([pa.array(values, from_pandas=True)]).cast(pa.int64())
    try:
        if column.type != pa.string():
            column = column.cast(pa.large_string())
    except pa.ArrowException:
        raise ValueError(f"a column holds {column.type}, not numbers or text") from None
    return pc.utf8_trim(column.fill_null("") if column.null_count else column, _BLANKS)


def composed(text: Column) -> Column:
    """Return text with each accent joined to its letter: macOS may store them apart."""

    def compose(cells: Column) -> Column:
        # In Arrow 17, utf8_normalize takes accents apart even when asked to join them.
        joined = [unicodedata.normalize("NFC", cell) for cell in cells.to_pylist()]
        return pa.chunked_array([joined], cells.type)

    return _where(~flags(pc.string_is_ascii(text)), text, compose)


def as_index(text: Column, name: str | None = None) -> pd.Index:
    """Return text as an index that keeps Arrow's storage: Python strings take five times more."""
    dtype = "string[pyarrow]" if pd.__version__.startswith("2.") else "str"
    return pd.Index(pd.api.types.pandas_dtype(dtype).__from_arrow__(text), name=name, copy=False)


def plain_numbers(column: Column) -> Numbers | None:
    """Return the numbers in a column that a program wrote with decimal points, or else None."""
    if is_numeric(column):
        return Numbers(column.cast(pa.float64(), safe=False).to_numpy().copy())
    text = column if column.type == pa.string() else as_text(column)

    def parsed(part: slice) -> Floats:
        missing = among(cells := text[part], MISSING)
        cells = pc.if_else(missing, None, cells) if pc.any(missing).as_py() else cells
        return cells.cast(pa.float64()).to_numpy().copy()

    try:
        # Arrow is slow to fail on a long column, so the first cells are tried first.
        parsed(slice(1000))
        return Numbers(elementwise(parsed, len(text)), spelled=text)
    except pa.ArrowInvalid:
        return None


def _grouped(mark: str) -> str:
    """Return the pattern of a whole number with `mark` between its thousands."""
    return rf"^[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+"


def decimal_marks(columns: Iterable[Column]) -> str:
    """Return the marks that some cell proves to be decimal ones, as 0,5 does and 1,234 does not."""
    found: set[str] = set()
    for text in (as_text(column) for column in columns if not is_numeric(column)):
        for mark in set(".,") - found:
            marked = text.filter(pc.match_substring(text, mark))
            for cells in (marked[:1000], marked[1000:]):
                fraction = matches(cells, rf"\{mark}\d+([^.,]*)$")
                if (fraction & ~matches(cells, _grouped(mark) + "$")).any():
                    found.add(mark)
                    break
    return "".join(sorted(found))


def _where(chosen: Bools, text: Column, change: Callable[[Column], Column]) -> Column:
    """Apply `change` to the chosen cells only, which are few in a long table."""
    if not chosen.any():
        return text
    changed = change(text.filter(chosen)).combine_chunks()
    return pa.chunked_array([pc.replace_with_mask(text.combine_chunks(), chosen, changed)])


def _respelled(text: Column) -> Column:
    text = pc.utf8_lower(text)
    for pattern, replacement in _SPELLINGS:
        text = pc.replace_substring_regex(text, pattern, replacement)
    return text


def _with_points(text: Column, marks: str, declared: bool, counts: bool) -> Column:
    """Drop the marks between thousands, and make each decimal mark a point."""
    for mark, rival in (",.", ".,"):
        present = flags(pc.match_substring(text, mark))
        if not present.any() or marks == mark or (mark == "." and "," not in marks):
            continue
        whole = matches(text, _grouped(mark) + "$")
        thousands = matches(text, _grouped(mark) + rf"(\{rival}\d*|\{mark}\d{{3}})$")
        if declared or (counts and mark not in marks):
            thousands |= whole
        unclear = present & ~thousands & (declared | whole)
        if unclear.any() and (counts or mark != "." or "." not in marks):
            raise BadCell(
                unclear,
                f"does not have the decimal mark {marks!r}"
                if declared
                else f"may have a decimal mark or a thousands separator in {mark!r}: give the "
                f"decimal mark with {option('decimal', 'MARK')}",
            )
        text = pc.if_else(thousands, pc.replace_substring(text, mark, ""), text)
    return pc.replace_substring(text, ",", ".")


def spelled_numbers(column: Column, marks: str, *, declared: bool, counts: bool) -> Numbers:
    """Return the numbers in a column of any spelling.

    `marks` are the table's decimal marks, which the caller may have `declared`. In a column of
    `counts`, which are whole, 1,234 is over a thousand; elsewhere it may be a fraction.
    """
    text = as_text(column).cast(pa.large_string())
    text = pc.if_else(among(text, MISSING), None, text)
    odd = flags(pc.invert(pc.match_substring_regex(text, r"^[-+.,e\d]*$")))
    below, above, percent = (np.zeros(len(text), dtype=bool) for _ in range(3))
    text = _where(odd, text, _respelled)
    for found, pattern in ((below, "^[<≤]"), (above, "^[>≥]"), (percent, "%$")):
        found[odd] = matches(text.filter(odd), pattern)
    signs = r"^[<≤>≥]=?\s*|\s*%$"
    text = _where(odd, text, lambda cells: pc.replace_substring_regex(cells, signs, ""))
    text = _with_points(text, marks, declared, counts)
    wrong = flags(pc.invert(pc.match_substring_regex(text, _NUMBER)))
    if wrong.any():
        raise BadCell(wrong, "is not a number")
    values = text.cast(pa.float64()).to_numpy() / np.where(percent, 100, 1)
    return Numbers(values, np.flatnonzero(below), np.flatnonzero(above), text)


def logarithms(numbers: Numbers) -> Floats:
    """Return the natural logarithms of non-negative numbers, from the text where they underflow."""
    with np.errstate(divide="ignore"):
        logs = np.log(numbers.values)
    tiny = numbers.values < np.finfo(float).tiny
    if numbers.spelled is not None and tiny.any():
        cells = numbers.spelled.filter(tiny)
        parts = pc.extract_regex(cells, r"^(?P<digits>[\d.]+)[eE](?P<exponent>-\d+)$")
        digits, exponent = (pc.struct_field(parts, i).cast(pa.float64()).to_numpy() for i in (0, 1))
        with np.errstate(divide="ignore"):
            logs[tiny] = np.where(
                np.isnan(digits), logs[tiny], np.log(digits) + exponent * np.log(10)
            )
    return logs
