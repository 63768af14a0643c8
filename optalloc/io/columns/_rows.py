"""The loaded columns of a table, by role, with messages that name the row at fault."""

from __future__ import annotations

from collections.abc import Container, Iterable
from typing import NoReturn

import numpy as np
import pyarrow as pa

from optalloc._display import counted
from optalloc._inputs import Bools, Floats, a_few
from optalloc.io._messages import Notes, clipped, column_option
from optalloc.io.columns._headers import Headers
from optalloc.io.sources._cell_values import (
    BadCell,
    Numbers,
    as_text,
    decimal_marks,
    equal_to,
    flags,
    is_numeric,
    matches,
    plain_numbers,
    spelled_numbers,
)
from optalloc.io.sources._table import Column

_COUNTS = ("n", "n_main", "cases", "controls")
#: About so many rows serve to check one column against another.
_SAMPLE = 5000


class Rows:
    """Loads the columns at `positions`, less blank rows and repeats of the header.

    The columns `beside` them serve for checks only, and may hold anything.
    """

    def __init__(
        self, headers: Headers, positions: Iterable[int], notes: Notes, beside: Iterable[int] = ()
    ) -> None:
        self.headers, self.notes = headers, notes
        needed = sorted(set(positions))
        wanted = sorted({*needed, *beside})
        self.columns = dict(zip(wanted, headers.table.load(wanted), strict=True))
        self.ids: Column | None = None
        #: The header of each role that has been read.
        self.used: dict[str, str] = {}
        #: The columns by which the caller chose the rows.
        self.filtered: set[int] = set()
        self._numbers: dict[str, Numbers] = {}
        #: Once rows are dropped, where each of the others stood.
        self._origin: np.ndarray | None = None
        self._decimal: str | None = None
        self._drop_non_rows(needed)
        #: How many rows there were before any filter.
        self.listed = len(self)
        if not len(self):
            raise ValueError("the table has a header but no rows")

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    def __contains__(self, role: str) -> bool:
        return role in self.headers

    def _drop_non_rows(self, needed: list[int]) -> None:
        table = self.headers.table
        named = [i for i in needed if i not in table.labels] or needed
        # A frame's index numbers its blank rows too, so it counts only where it may be the id.
        has_ids = "id" in self.headers or self.headers.names
        filled = [i for i in needed if i in named or not (has_ids and is_numeric(self.columns[i]))]
        blank = self._rows_equal(dict.fromkeys(filled, ""))
        repeats = self._rows_equal({i: table.headers[i] for i in named}) & ~blank
        for rows, what in ((blank, "blank row"), (repeats, "repeated header")):
            if rows.any():
                self.notes.add(f"Skipped {counted(int(rows.sum()), what)}.")
        self.keep(~(blank | repeats))

    def _rows_equal(self, cells: dict[int, str]) -> Bools:
        found = np.ones(len(self), dtype=bool)
        for position in sorted(cells, key=lambda i: not is_numeric(self.columns[i])):
            column = self.columns[position]
            if is_numeric(column):
                found &= flags(column.is_null(nan_is_null=True)) & (cells[position] == "")
            else:
                left = column if found.all() else column.filter(found)
                found[found.copy()] = equal_to(left, cells[position])
            if not found.any():
                break
        return found

    def keep(self, rows: Bools) -> None:
        """Drop the other rows."""
        if not rows.all():
            self.columns = {i: column.filter(rows) for i, column in self.columns.items()}
            self._origin = np.flatnonzero(rows) if self._origin is None else self._origin[rows]

    def _column(self, role: str) -> Column:
        position = self.headers.only(role)
        self.used[role] = self.headers.table.name(position)
        return self.columns[position]

    def text(self, role: str) -> Column:
        return as_text(self._column(role))

    def parse(
        self, roles: Iterable[str], decimal: str | None, counts: Container[str] = _COUNTS
    ) -> None:
        """Read as numbers those of `roles` that the table has. They share one decimal mark.

        The roles in `counts` hold whole numbers.
        """
        columns = {role: self._column(role) for role in roles if role in self}
        self._decimal = decimal
        plain = {role: plain_numbers(column) for role, column in columns.items()}
        odd = any(numbers is None for numbers in plain.values())
        marks = decimal or (decimal_marks(columns.values()) if odd else ".")
        if not marks and all(matches(as_text(x), ",000$").all() for x in columns.values()):
            # These may be small counts, shown with three places after a decimal comma.
            counts = ()
        for role, column in columns.items():
            numbers = plain[role]
            try:
                if numbers is None or (marks == "," and not is_numeric(column)):
                    numbers = spelled_numbers(
                        column, marks, declared=decimal is not None, counts=role in counts
                    )
            except BadCell as error:
                fault = error.fault
                if error.rows.all():
                    fault += f" (to leave the column out, give {column_option(role, '')})"
                self.refuse(role, error.rows, fault)
            self._numbers[role] = numbers
            if role not in ("pvalue", "log10_pvalue") and numbers.below.size + numbers.above.size:
                bounds = np.isin(np.arange(len(self)), [*numbers.below, *numbers.above])
                self.notes.warn(
                    f"Censored values of {self.used[role]!r} are read as their bounds: "
                    f"{self.named(bounds)}."
                )

    def numbers(self, role: str) -> Numbers:
        return self._numbers[role]

    def __getitem__(self, role: str) -> Floats:
        return self._numbers[role].values

    def get(self, role: str) -> Floats | None:
        return self[role] if role in self._numbers else None

    def parsed(self) -> dict[str, Floats]:
        return {role: numbers.values for role, numbers in self._numbers.items()}

    @property
    def sample(self) -> slice:
        """Rows spread evenly over the table: all of them, unless it is long."""
        return slice(None, None, max(len(self) // _SAMPLE, 1))

    def peek(self, position: int, rows: slice = slice(None)) -> Floats | None:
        """Return a column's numbers, NaN for a bound such as <0.01, or None if it has others."""
        column = self.columns[position]
        if (rows.step or 1) > 1:
            column = column.take(np.arange(0, len(self), rows.step))
        try:
            numbers = plain_numbers(column)
            if numbers is None:
                marks = self._decimal or decimal_marks([column])
                numbers = spelled_numbers(column, marks, declared=bool(self._decimal), counts=False)
        except (BadCell, ValueError):
            return None
        numbers.values[np.r_[numbers.below, numbers.above]] = np.nan
        return None if np.isnan(numbers.values).all() else numbers.values

    def name(self, position: int) -> str:
        return self.headers.table.name(position)

    def row_number(self, row: int) -> int:
        """Return a row's place below the header, counted from 1."""
        return 1 + int(row if self._origin is None else self._origin[row])

    def named(self, rows: np.ndarray) -> str:
        """Count some rows, given as a mask or as positions, and give the first ids."""
        found = np.flatnonzero(rows) if rows.dtype == bool else rows
        if self.ids is None:
            return counted(found.size, "row")
        first = [clipped(self.ids[int(row)].as_py()) for row in found[:5]]
        return f"{counted(found.size, 'row')} ({a_few(first, found.size)})"

    def require(self, role: str, ok: Bools, fault: str) -> None:
        """Refuse the table if a value of `role` is present and not `ok`."""
        wrong = ~ok & ~np.isnan(self[role])
        if wrong.any():
            self.refuse(role, wrong, fault)

    def refuse(self, role: str, rows: Bools, fault: str) -> NoReturn:
        """Raise the error that quotes the first of `rows` and counts the others."""
        row, others = int(rows.argmax()), int(rows.sum()) - 1
        cell = self._column(role)[row : row + 1].cast(pa.large_string())[0].as_py() or ""
        name = "" if self.ids is None else f" (id {clipped(self.ids[row].as_py())!r})"
        more = f"; likewise in {counted(others, 'other row')}" if others else ""
        raise ValueError(
            f"in row {self.row_number(row):,}{name}, the value {clipped(cell)!r} of "
            f"{self.used[role]!r} {fault}{more}"
        ) from None
