"""A table before its meaning is known: headers, and columns that are loaded on request."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

import pyarrow as pa

from optalloc._display import counted
from optalloc.io._messages import Notes

Column: TypeAlias = pa.ChunkedArray
#: Counts the cells of a row that are headers we know.
Scorer: TypeAlias = Callable[[Sequence[str]], int]
#: Rows at the top of a file in which the header is looked for.
SEARCHED_ROWS = 200

_NUMBER = re.compile(r"[<>]?\s*[-+−]?(\d+[.,]?\d*|[.,]\d+)([eE][-+−]?\d+)?")
# What pandas, R, readr and Arrow call a column of row names that had no header.
_UNNAMED = re.compile(r"|unnamed: \d+|\.\.\.1|row[._ ]?names?|__index_level_\d+__", re.IGNORECASE)


@dataclass
class Table:
    """`load` returns the columns at the given positions, and may be called only once."""

    headers: list[str]
    load: Callable[[list[int]], list[Column]]
    #: The columns that hold row names or a frame's index.
    labels: list[int] = field(default_factory=list)
    #: Whether, in loading, text had to be taken for Windows-1252.
    guessed_encoding: Callable[[], bool] = lambda: False
    #: Whether the columns have types of their own, as in a frame, so that text is meant as text.
    typed: bool = False
    #: The number of rows, or 0 if that is not known before they are loaded.
    rows: int = 0
    #: In place of `load`: every cell, row after row, in blocks of whole rows.
    load_rows: Callable[[], list[pa.Array]] | None = None

    def __post_init__(self) -> None:
        self.headers = [header.strip().strip("\ufeff") for header in self.headers]
        for position, header in enumerate(self.headers):
            if not _UNNAMED.fullmatch(header) and position not in self.labels:
                break
            self.labels = sorted({*self.labels, position})

    def name(self, position: int) -> str:
        """Return what messages call a column."""
        unnamed = "(row names)" if position in self.labels else f"(column {position + 1})"
        return self.headers[position] or unnamed


def filled(row: Sequence[str]) -> int:
    """Count the cells that are not blank."""
    return sum(bool(cell.strip(" \t\xa0\x1a")) for cell in row)


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell.strip()))


def holds_data(row: Sequence[str]) -> bool:
    """Tell whether a row has a number beside something else, as no title or comment does."""
    return any(map(is_number, row)) and filled(row) > 1 and not row[0].startswith("#")


def find_header(rows: Sequence[Sequence[str]], score: Scorer) -> int:
    """Return the position of the header among the first rows, which may begin with a title."""
    best, best_rank = 0, (-1, False, False)
    for position, row in enumerate(rows):
        if not filled(row) or row[0].startswith(("##", "#!{")):
            continue
        # The allele T in a row of data is not the header t.
        data = holds_data(row)
        known = score(row)
        rank = (0 if data and known < 2 else known, filled(row) > 1, not row[0].startswith("#"))
        if rank > best_rank:
            best, best_rank = position, rank
        elif data and best_rank[0] > 1 and filled(row) >= filled(rows[best]):
            break
    return best


def note_preamble(above: Sequence[Sequence[str]], header: Sequence[str], notes: Notes) -> None:
    """Account for the rows above the header."""
    skipped = [row for row in above if filled(row)]
    sentence = f"Skipped {counted(len(skipped), 'line')} above the header"
    if any(holds_data(row) and filled(row) >= filled(header) for row in skipped):
        notes.warn(f"{sentence}, where there seem to be data.")
    elif skipped:
        notes.add(f"{sentence}.")
