"""A table of thousands of columns, whose numbers are parsed all at once."""

from __future__ import annotations

import difflib
import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from functools import cached_property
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
    matches,
    plain_numbers,
    spelled_numbers,
)
from optalloc.io.sources._grid import Kind, grid_of
from optalloc.io.sources._table import Column, Table

_NUMBER_LIKE = (
    r"(?i)^[-+−<>≤≥=' ]*(\d*[.,]?\d+\.?|\d{1,3}([^\w/:-]\d{3})+([.,]\d+)?)(e[-+−]?\d+)? ?%?$"
)
# "None" and "-" are missing among numbers, but may well be the name of a group.
_NO_LABEL = {"", "na", "n/a", "#n/a", "#na", "<na>", "nan", "null", ".", "?"}
#: So many whole numbers do not rise by chance.
_FEWEST_SERIAL = 8
#: The first few cells show for nearly every column that it holds numbers.
_FIRST_ROWS = 3
#: Text with more distinct fractions than this, such as "23.4", is a quantity and not labels.
_MOST_FRACTIONAL_LABELS = 10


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


def _hold_a_quantity(numbers: pd.Series) -> bool:
    """Tell whether numbers that were stored as text are too varied to be labels."""
    present = numbers.dropna()
    distinct = present.nunique()
    if (present % 1 > 0).any() and distinct > _MOST_FRACTIONAL_LABELS:
        return True
    return 2 * distinct > len(present)


class Cells:
    """Every column of a table, less its blank rows."""

    def __init__(
        self, table: Table, decimal: str | None, notes: Notes, skip_blank: bool = True
    ) -> None:
        self._table, self._decimal, self._notes = table, decimal, notes
        self.name = table.name
        self._grid = grid_of(table)
        #: Whether a column of text was meant as text. Not so if the measurements are text too.
        self._text_is_meant = table.typed
        self._rows = np.arange(self._grid.height) + 1
        blank = self._blank_rows() if skip_blank else np.zeros(self._grid.height, bool)
        if blank.all():
            raise ValueError("the table has a header but no rows")
        if blank.any():
            notes.add(f"Skipped {counted(int(blank.sum()), 'blank row')}.")
            self.keep_rows(~blank)

    def _blank_rows(self) -> Bools:
        positions = [i for i in self.legible() if not self.counts_rows(i)]
        blank = np.ones(self._grid.height, bool)
        # Two columns rule out nearly every row, and only the rows that are left are read whole.
        for position in positions[:1] + positions[-1:]:
            blank &= self.text(position) == ""
        rows = np.flatnonzero(blank)
        for _, part, text in self._grid.tiles(positions, rows):
            empty = flags(among(text, [""])).reshape(-1, rows[part].size)
            blank[rows[part]] &= empty.all(axis=0)
        return blank

    def keep_rows(self, kept: Bools) -> None:
        self._grid.keep_rows(kept)
        self._rows = self._rows[kept]

    def legible(self) -> list[int]:
        """Return the columns whose cells can be read as text, as lists cannot."""
        return np.flatnonzero(self._grid.kinds != Kind.COMPOUND).tolist()

    def text(self, position: int) -> pd.Index:
        column = self._grid.column(position)
        if self._grid.kinds[position] == Kind.COMPOUND:
            raise ValueError(f"{self.name(position)!r} holds {column.type}, not numbers or text")
        return as_index(composed(as_text(column)))

    def labels(self, position: int) -> pd.Series:
        """Return a column as text, with NaN for a blank."""
        text = pd.Series(self.text(position), dtype=object)
        return text.mask(text.str.lower().isin(_NO_LABEL))

    def counts_rows(self, position: int) -> bool:
        """Tell whether a column is the row numbers that pandas and R add by default."""
        unnamed = position in self._table.labels and not self._table.headers[position]
        return unnamed and bool(self.text(position).str.fullmatch(r"\d+").all())

    @cached_property
    def _by_header(self) -> dict[str, list[int]]:
        positions = defaultdict(list)
        for position, header in enumerate(self._table.headers):
            positions[header.lower()].append(position)
        return dict(positions)

    def position(self, header: str, hint: str = "") -> int:
        """Return the one column with this header, whose case matters only where it must."""
        headers = self._table.headers
        alike = self._by_header.get(header.lower(), [])
        found = [i for i in alike if headers[i] == header] or alike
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
        headers, labels, legible = self._table.headers, self._table.labels, self.legible()
        named = [i for i in legible if usual.fullmatch(headers[i])]
        found = [i for i in (*labels, *named) if i not in taken and not self.counts_rows(i)]
        first = next((i for i in legible if i not in labels), None)
        if not found and first is not None and first not in taken:
            text = self.text(first)
            whole = len(text) >= _FEWEST_SERIAL and text.str.fullmatch(r"\d{1,18}").all()
            if text.is_unique and whole and text.astype(int).is_monotonic_increasing:
                self._notes.add(f"The rising numbers of {self.name(first)!r} are taken as ids.")
                return first
            if self.holds_names(first):
                return first
        found.sort(key=lambda i: not self.text(i).is_unique)
        return found[0] if found else None

    def holds_names(self, position: int) -> bool:
        """Tell whether a column has another word in each row."""
        return self.text(position).is_unique and not self.contents([position])[0][0]

    def ids(self, position: int) -> pd.Index:
        text = self.text(position)
        if (text == "").any():
            row = self._rows[np.argmax(text == "")]
            raise ValueError(f"row {row:,} has no id in {self.name(position)!r}")
        return text

    def others(self, taken: Collection[int | None], ignore: Sequence[str]) -> list[int]:
        """Return the columns that are neither taken, ignored nor row names."""
        out = {*taken, *self._table.labels, *map(self.position, ignore)}
        return [i for i in range(len(self._table.headers)) if i not in out]

    def contents(self, positions: Sequence[int]) -> tuple[Bools, Bools]:
        """Return which columns have a number in them, and which have anything at all."""
        chosen = np.array(positions, np.intp)
        kinds = self._grid.kinds[chosen]
        number = kinds == Kind.NUMBER
        filled = number | (kinds == Kind.COMPOUND)
        for rows in np.split(np.arange(self._rows.size), [_FIRST_ROWS]):
            open_ = np.flatnonzero(~number & (kinds != Kind.COMPOUND))
            for part, _, text in self._grid.tiles(chosen[open_], rows):
                columns = open_[part]
                shape = (columns.size, -1)
                number[columns] |= matches(text, _NUMBER_LIKE).reshape(shape).any(axis=1)
                filled[columns] |= ~flags(among(text, MISSING)).reshape(shape).all(axis=1)
        return number, filled

    def numeric(self, positions: Sequence[int], required: bool = True) -> list[int]:
        """Return the columns that hold measurements, and account for the others."""
        chosen = np.array(positions, np.intp)
        kinds = self._grid.kinds[chosen]
        number, filled = self.contents(positions)
        foreign = (kinds == Kind.TIME) | (kinds == Kind.COMPOUND)
        number &= ~foreign
        if self._table.typed and required:
            number &= ~self._declared_labels(chosen, number)
        for left_out, what in (
            (filled & ~number & ~foreign, "text"),
            (foreign, "dates, durations, lists or the like"),
        ):
            if left_out.any():
                names = [self.name(i) for i in chosen[left_out]]
                self._notes.add(f"Columns of {what}, so left out: {listed(names)}.")
        if required and not number.any():
            raise ValueError("no column of numbers is left to be tested")
        headed = np.array([bool(self._table.headers[i]) for i in positions], bool)
        return chosen[number | (~filled & ~foreign & headed)].tolist()

    def _declared_labels(self, positions: np.ndarray, number: Bools) -> Bools:
        """Return the columns that look like numbers, but whose type says that they are labels.

        A type that most of the measurements have, as genotypes may, says no such thing.
        """
        kinds, labels = self._grid.kinds[positions], np.zeros(number.size, bool)
        categories, text = number & (kinds == Kind.CATEGORY), number & (kinds == Kind.TEXT)
        has_numbers = (kinds == Kind.NUMBER).any()
        if has_numbers and 2 * categories.sum() <= number.sum():
            labels |= categories
        self._text_is_meant = bool(has_numbers and 2 * text.sum() <= number.sum())
        if self._text_is_meant:
            for k in np.flatnonzero(text):
                labels[k] = self.labels(positions[k]).dropna().str.fullmatch(r"\d+").all()
        return labels

    def numbers(
        self, positions: Sequence[int], ids: pd.Index | None, by_row: bool = False
    ) -> Floats:
        """Return one row of numbers for each column, or with `by_row` for each row."""
        shape = (len(positions), self._rows.size)
        values = np.empty(shape, order="F" if by_row else "C")
        chosen = np.array(positions, np.intp)
        typed = self._grid.kinds[chosen] == Kind.NUMBER
        for k in np.flatnonzero(typed):
            values[k] = self._grid.column(chosen[k]).to_numpy()
        try:
            self._parse(chosen, np.flatnonzero(~typed), values)
        except BadCell as error:
            self._refuse(positions, error.rows, error.fault, ids)
        if np.isinf(values).any():
            self._refuse(positions, np.isinf(values), "is not finite", ids)
        return values.T if by_row else values

    def _parse(self, positions: np.ndarray, written: np.ndarray, values: Floats) -> None:
        """Fill the rows `written` of `values` from the text of the columns at those `positions`."""
        for part, rows, text in self._grid.tiles(positions[written]):
            numbers = None if self._decimal == "," else plain_numbers(text)
            if numbers is None:
                return self._parse_spelled(positions, written, values)
            values[written[part], rows] = numbers.values.reshape(written[part].size, -1)

    def _parse_spelled(self, positions: np.ndarray, written: np.ndarray, values: Floats) -> None:
        texts = (text for _, _, text in self._grid.tiles(positions[written]))
        marks = self._decimal or decimal_marks(texts)
        faults: dict[str, Bools] = {}
        for part, rows, text in self._grid.tiles(positions[written]):
            columns = written[part]
            try:
                values[columns, rows] = self._spelled(text, marks).reshape(columns.size, -1)
            except BadCell as error:
                cells = faults.setdefault(error.fault, np.zeros(values.shape, bool))
                cells[columns, rows] = error.rows.reshape(columns.size, -1)
        for fault, cells in faults.items():
            raise BadCell(cells, fault)

    def _spelled(self, text: Column, marks: str) -> Floats:
        numbers = spelled_numbers(text, marks, declared=self._decimal is not None, counts=False)
        if (bounds := np.r_[numbers.below, numbers.above]).size:
            raise BadCell(np.isin(np.arange(len(text)), bounds), "is a bound, not a number")
        return numbers.values

    def _refuse(
        self, positions: Sequence[int], cells: Bools, fault: str, ids: pd.Index | None
    ) -> NoReturn:
        column, row = divmod(int(cells.argmax()), self._rows.size)
        name = "" if ids is None else f" (id {clipped(ids[row])!r})"
        if others := int(cells.sum()) - 1:
            fault += f"; likewise {counted(others, 'other cell')}"
        raise ValueError(
            f"in row {self._rows[row]:,}{name}, the value "
            f"{clipped(self.text(positions[column])[row])!r} of "
            f"{self.name(positions[column])!r} {fault}. Replace it, make it blank, "
            f"or leave the column out with {option('ignore', 'HEADER')}"
        ) from None

    def trait(self, position: int, is_label: bool) -> pd.Series:
        """Return a column that describes the subjects: as numbers, text or a Categorical.

        It is a Categorical if its role or its type says that it holds labels.
        """
        labels, kind = self.labels(position), self._grid.kinds[position]
        numbers = self._trait_numbers(position)
        if numbers is None:
            return labels.astype("category") if kind == Kind.CATEGORY else labels
        if is_label or kind == Kind.CATEGORY:
            return _categories(labels, numbers)
        if kind != Kind.TEXT or not self._text_is_meant:
            return numbers
        if not _hold_a_quantity(numbers):
            return _categories(labels, numbers)
        say = self._notes.add if (numbers % 1 > 0).any() else self._notes.warn
        say(
            f"{self.name(position)!r} is stored as text, but has so many different numbers that it "
            "is read as a quantity. Store it as numbers, or as a Categorical if they are labels."
        )
        return numbers

    def _trait_numbers(self, position: int) -> pd.Series | None:
        if not self.contents([position])[0][0]:
            return None
        values = np.empty((1, self._rows.size))
        try:
            self._parse(np.array([position]), np.array([0]), values)
        except BadCell:
            return None  # whether text among numbers is a fault depends on what the column is for
        return pd.Series(values[0])


def _categories(labels: pd.Series, numbers: pd.Series) -> pd.Series:
    """Return labels as their numbers, so that 2 sorts before 10, unless "1.1" would join "1.10"."""
    distinct = labels[numbers.notna()].nunique() == numbers.nunique()
    return (numbers if distinct else labels).astype("category")
