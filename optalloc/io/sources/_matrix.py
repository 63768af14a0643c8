"""A table of thousands of columns, whose numbers are parsed all at once."""

from __future__ import annotations

import difflib
import re
from collections.abc import Collection, Sequence
from typing import Any, NoReturn

import numpy as np
import pandas as pd
import pyarrow as pa

from optalloc._display import counted
from optalloc._inputs import Bools, Floats, a_few
from optalloc.io._messages import Notes, clipped, option
from optalloc.io.sources._cell_values import (
    MISSING,
    BadCell,
    among,
    as_index,
    as_text,
    composed,
    decimal_marks,
    flags,
    is_numeric,
    matches,
    plain_numbers,
    spelled_numbers,
)
from optalloc.io.sources._table import Column, Table

_NUMBER_LIKE = (
    r"(?i)^[-+−<>≤≥=' ]*(\d*[.,]?\d+\.?|\d{1,3}([^\w/:-]\d{3})+([.,]\d+)?)(e[-+−]?\d+)? ?%?$"
)
# "None" and "-" are missing among numbers, but may well be the name of a group.
_NO_LABEL = {"", "na", "n/a", "#n/a", "#na", "<na>", "nan", "null", ".", "?"}
#: So many whole numbers do not rise by chance.
_FEWEST_SERIAL = 8


def listed(names: Collection[Any]) -> str:
    """Count some names for a note, and give the first."""
    return f"{len(names):,} ({a_few(names)})"


def names_of(names: Any, what: str) -> pd.Index:
    """Return unique names as an index."""
    index = as_index(composed(pa.chunked_array([list(names)], pa.large_string())), "id")
    if (index == "").any():
        raise ValueError(f"a {what} has no name: give it one, or remove it")
    if not index.is_unique:
        twice = index[index.duplicated()].unique()
        raise ValueError(f"each {what} needs a name of its own, but {a_few(twice)} occurs again")
    return index


class Cells:
    """Every column of a table, less its blank rows."""

    def __init__(
        self, table: Table, decimal: str | None, notes: Notes, skip_blank: bool = True
    ) -> None:
        self._table, self._decimal, self._notes = table, decimal, notes
        self.name = table.name
        self._columns = table.load(list(range(len(table.headers))))
        blank = np.full(len(self._columns[0]), skip_blank)
        for position in reversed(range(len(table.headers))):
            if blank.any() and not self.counts_rows(position):
                blank &= self.text(position) == ""
        if blank.all():
            raise ValueError("the table has a header but no rows")
        if blank.any():
            notes.add(f"Skipped {counted(int(blank.sum()), 'blank row')}.")
            self._columns = [column.filter(~blank) for column in self._columns]
        self._rows = np.flatnonzero(~blank) + 1

    def text(self, position: int) -> pd.Index:
        return as_index(composed(as_text(self._columns[position])))

    def counts_rows(self, position: int) -> bool:
        """Tell whether a column is the row numbers that pandas and R add by default."""
        unnamed = position in self._table.labels and not self._table.headers[position]
        return unnamed and bool(self.text(position).str.fullmatch(r"\d+").all())

    def position(self, header: str, hint: str = "") -> int:
        """Return the one column with this header, whose case matters only where it must."""
        headers = self._table.headers
        found = [i for i, name in enumerate(headers) if name == header]
        found = found or [i for i, name in enumerate(headers) if name.lower() == header.lower()]
        if len(found) > 1:
            raise ValueError(f"{len(found)} columns are headed {header!r}: rename all but one")
        if not found:
            named = [name for name in headers if name]
            near = difflib.get_close_matches(header, named, 1, 0.75)
            others = f"did you mean {near[0]!r}?" if near else f"it has {a_few(named)}{hint}"
            raise ValueError(f"there is no column {header!r}: {others}")
        return found[0]

    def id_column(self, usual: re.Pattern[str], taken: Collection[int]) -> int | None:
        """Return the column that names the rows: by its header, as row names, or as the first."""
        headers, labels = self._table.headers, self._table.labels
        named = [i for i, name in enumerate(headers) if usual.fullmatch(name)]
        found = [i for i in (*labels, *named) if i not in taken and not self.counts_rows(i)]
        first = next((i for i in range(len(headers)) if i not in labels), None)
        if not found and first is not None and first not in taken:
            text = self.text(first)
            whole = len(text) >= _FEWEST_SERIAL and text.str.fullmatch(r"\d{1,18}").all()
            if text.is_unique and whole and text.astype(int).is_monotonic_increasing:
                self._notes.add(f"The rising numbers of {self.name(first)!r} are taken as ids.")
                return first
            found = [first] * (text.is_unique and not self._kinds([first])[0].any())
        found.sort(key=lambda i: not self.text(i).is_unique)
        return found[0] if found else None

    def ids(self, position: int) -> pd.Index:
        text = self.text(position)
        if (text == "").any():
            row = self._rows[np.argmax(text == "")]
            raise ValueError(f"row {row:,} has no id in {self.name(position)!r}")
        return text

    def others(self, taken: Collection[int | None], ignore: Sequence[str]) -> list[int]:
        """Return the columns that are neither taken, ignored nor row names."""
        out = {*taken, *self._table.labels, *map(self.position, ignore)}
        return [i for i in range(len(self._columns)) if i not in out]

    def _long(self, positions: Sequence[int]) -> Column:
        """Return some columns end to end, as text."""
        columns = [self._columns[i] for i in positions]
        columns = [x if x.type == pa.string() else as_text(x).cast(pa.string()) for x in columns]
        whole = pa.chunked_array([x.combine_chunks() for x in columns], pa.string())
        return as_text(pa.chunked_array([whole.cast(pa.large_string()).combine_chunks()]))

    def _kinds(self, positions: Sequence[int]) -> tuple[Bools, Bools]:
        """Return which columns have a number in them, and which have anything at all."""
        number = np.array([is_numeric(self._columns[i]) for i in positions], bool)
        filled, written = number.copy(), np.flatnonzero(~number).tolist()
        if written:
            text, shape = self._long([positions[i] for i in written]), (len(written), -1)
            number[written] = matches(text, _NUMBER_LIKE).reshape(shape).any(axis=1)
            filled[written] = ~flags(among(text, MISSING)).reshape(shape).all(axis=1)
        return number, filled

    def numeric(self, positions: Sequence[int], required: bool = True) -> list[int]:
        """Return the columns that hold measurements, and account for the others."""
        number, filled = self._kinds(positions)
        headed = np.array([bool(self._table.headers[i]) for i in positions], bool)
        chosen = np.array(positions, np.intp)
        if (words := chosen[filled & ~number]).size:
            names = [self.name(i) for i in words]
            self._notes.add(f"Columns of text, so left out: {listed(names)}.")
        if required and not number.any():
            raise ValueError("no column of numbers is left to be tested")
        return chosen[number | (~filled & headed)].tolist()

    def numbers(self, positions: Sequence[int], ids: pd.Index | None) -> Floats:
        """Return one row of numbers for each column."""
        values = np.empty((len(positions), self._rows.size))
        written = [k for k, i in enumerate(positions) if not is_numeric(self._columns[i])]
        for k in sorted(set(range(len(positions))) - set(written)):
            values[k] = self._columns[positions[k]].to_numpy()
        try:
            values[written] = self._parsed([positions[k] for k in written])
        except BadCell as error:
            self._refuse([positions[k] for k in written], error.rows, error.fault, ids)
        if np.isinf(values).any():
            self._refuse(positions, np.isinf(values).ravel(), "is not finite", ids)
        return values

    def _parsed(self, positions: Sequence[int]) -> Floats:
        text = self._long(positions)
        numbers = None if self._decimal == "," else plain_numbers(text)
        if numbers is None:
            marks, declared = self._decimal or decimal_marks([text]), self._decimal is not None
            numbers = spelled_numbers(text, marks, declared=declared, counts=False)
        if (bounds := np.r_[numbers.below, numbers.above]).size:
            raise BadCell(np.isin(np.arange(len(text)), bounds), "is a bound, not a number")
        return numbers.values.reshape(len(positions), self._rows.size)

    def _refuse(
        self, positions: Sequence[int], cells: Bools, fault: str, ids: pd.Index | None
    ) -> NoReturn:
        column, row = divmod(int(cells.argmax()), self._rows.size)
        name = "" if ids is None else f" (id {clipped(ids[row])!r})"
        more = f"; likewise {counted(int(cells.sum()) - 1, 'other cell')}" * int(cells.sum() > 1)
        raise ValueError(
            f"in row {self._rows[row]:,}{name}, the value "
            f"{clipped(self.text(positions[column])[row])!r} of "
            f"{self.name(positions[column])!r} {fault}{more}. Replace it, make it blank, "
            f"or leave the column out with {option('ignore', 'HEADER')}"
        ) from None

    def trait(self, position: int) -> pd.Series:
        """Return a column that describes the subjects: as numbers if it can be, or else as text."""
        try:
            if self._kinds([position])[0][0]:
                return pd.Series(self._parsed([position])[0])
        except BadCell:
            pass  # whether text among numbers is a fault depends on what the column is for
        text = pd.Series(self.text(position), dtype=object)
        return text.mask(text.str.lower().isin(_NO_LABEL))
