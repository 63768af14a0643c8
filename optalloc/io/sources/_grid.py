"""All the cells of a table, kept as their source gives them and handed out in tiles."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from enum import IntEnum
from typing import TypeAlias

import numpy as np
import pyarrow as pa

from optalloc._inputs import Bools, Ints
from optalloc.io.sources._bytes import require_cells
from optalloc.io.sources._cell_values import as_text
from optalloc.io.sources._table import Column, Table

#: Which of the columns and of the rows that were asked for, and their text, column after column.
Tile: TypeAlias = tuple[slice, slice, Column]
#: Cells that are worked at a time, so that the copies made in parsing stay small.
_TILE_CELLS = 1 << 20


class Kind(IntEnum):
    """What the type of a column says of its cells."""

    NUMBER = 0
    TEXT = 1
    CATEGORY = 2
    #: Dates and durations, which are stored as numbers but measure nothing.
    TIME = 3
    #: Lists, records and the like, which have no text.
    COMPOUND = 4
    #: Any other type, such as decimals or booleans: the text of the cells decides.
    OTHER = 5


def _kind(type_: pa.DataType) -> Kind:
    types = pa.types
    if types.is_floating(type_) or types.is_integer(type_):
        return Kind.NUMBER
    if types.is_string(type_) or types.is_large_string(type_) or types.is_string_view(type_):
        return Kind.TEXT
    if types.is_dictionary(type_):
        return Kind.COMPOUND if _kind(type_.value_type) == Kind.COMPOUND else Kind.CATEGORY
    if types.is_temporal(type_):
        return Kind.TIME
    if types.is_nested(type_) or isinstance(type_, pa.BaseExtensionType):
        return Kind.COMPOUND
    return Kind.OTHER


def _column_kind(column: Column) -> Kind:
    kind = _kind(column.type)
    if kind == Kind.OTHER:
        try:
            as_text(column)
        except ValueError:  # bytes that are not text
            return Kind.COMPOUND
    return kind


class ColumnGrid:
    """One array for each column, as a frame has."""

    def __init__(self, columns: list[Column]) -> None:
        self._columns = columns
        self.kinds = np.array([_column_kind(column) for column in columns], np.int8)
        self.height = len(columns[0]) if columns else 0

    def column(self, position: int) -> Column:
        return self._columns[position]

    def keep_rows(self, kept: Bools) -> None:
        mask = pa.array(kept)
        self._columns = [column.filter(mask) for column in self._columns]
        self.height = int(kept.sum())

    def tiles(self, positions: Sequence[int] | Ints, rows: Ints | None = None) -> Iterator[Tile]:
        """Yield the trimmed text of some columns, in all rows or in the given ones."""
        height = self.height if rows is None else rows.size
        if not height:
            return
        step = max(_TILE_CELLS // height, 1)
        for start in range(0, len(positions), step):
            part = slice(start, start + step)
            columns = [self._columns[i] for i in positions[part]]
            if rows is not None:
                columns = [column.take(rows) for column in columns]
            texts = [x if x.type == pa.string() else as_text(x).cast(pa.string()) for x in columns]
            whole = pa.chunked_array([chunk for x in texts for chunk in x.chunks], pa.string())
            joined = whole.cast(pa.large_string()).combine_chunks()
            yield part, slice(0, height), as_text(pa.chunked_array([joined]))


class RowGrid:
    """Blocks of text, row after row as in a file, so that a column costs nothing of itself."""

    def __init__(self, blocks: list[pa.Array], width: int) -> None:
        self._blocks, self._width = blocks, width
        self.kinds = np.full(width, Kind.TEXT, np.int8)
        #: For each block, the rows that are in use.
        self._kept = [np.arange(len(block) // width) for block in blocks]
        self.height = sum(map(len, self._kept))

    def column(self, position: int) -> Column:
        pairs = zip(self._blocks, self._kept, strict=True)
        parts = [block.take(rows * self._width + position) for block, rows in pairs]
        return pa.chunked_array(parts, pa.string())

    def keep_rows(self, kept: Bools) -> None:
        masks = np.split(kept, np.cumsum([rows.size for rows in self._kept])[:-1])
        self._kept = [rows[mask] for rows, mask in zip(self._kept, masks, strict=True)]
        self.height = int(kept.sum())

    def tiles(self, positions: Sequence[int] | Ints, rows: Ints | None = None) -> Iterator[Tile]:
        """Yield the trimmed text of some columns, in all rows or in the given ones, which rise."""
        if not len(positions):
            return
        wanted = np.arange(self.height) if rows is None else rows
        columns, first = np.asarray(positions)[:, None], 0
        for block, kept in zip(self._blocks, self._kept, strict=True):
            part = slice(*wanted.searchsorted([first, first + kept.size]))
            if part.stop > part.start:
                cells = block.take((kept[wanted[part] - first] * self._width + columns).ravel())
                yield slice(None), part, as_text(pa.chunked_array([cells]))
            first += kept.size


def grid_of(table: Table) -> ColumnGrid | RowGrid:
    """Load every cell of a table."""
    width = len(table.headers)
    require_cells(table.rows * width)
    if table.load_rows is not None:
        return RowGrid(table.load_rows(), width)
    return ColumnGrid(table.load(list(range(width))))
