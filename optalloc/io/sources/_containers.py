"""Tables whose cells are already told apart: data frames, Parquet files and workbooks."""

from __future__ import annotations

import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain, islice
from typing import IO, Any

import pandas as pd
import pyarrow as pa

from optalloc._inputs import a_few
from optalloc.io._messages import Notes, option
from optalloc.io.sources._bytes import require_bytes, require_rows
from optalloc.io.sources._header_rows import over_groups, refuse_late_header, under_groups
from optalloc.io.sources._table import (
    SEARCHED_ROWS,
    Column,
    Scorer,
    Table,
    filled,
    find_header,
    note_preamble,
)


def frame_table(frame: Any) -> Table:
    """Return the table in a pandas or polars frame, or in an Arrow table."""
    if not isinstance(frame, pd.DataFrame):
        arrow = frame if isinstance(frame, pa.Table) else frame.to_arrow()
        require_rows(arrow.num_rows)
        return Table(
            arrow.column_names,
            lambda positions: [arrow[i] for i in positions],
            typed=True,
            rows=arrow.num_rows,
        )
    require_rows(len(frame))
    levels = frame.index.nlevels
    names = ["" if name is None else str(name) for name in [*frame.index.names, *frame.columns]]

    def column(i: int) -> Column:
        values = frame.index.get_level_values(i) if i < levels else frame.iloc[:, i - levels]
        if isinstance(values.dtype, pd.SparseDtype):
            values = pd.Series(values.to_numpy())
        try:
            array = pa.array(values, from_pandas=True)
        except (pa.ArrowException, OverflowError):
            # Numbers mixed with text, such as "<0.001", are read as a file's cells would be.
            array = pa.array(values.astype("string"), from_pandas=True)
            if isinstance(values.dtype, pd.CategoricalDtype):
                array = array.dictionary_encode()
        return array if isinstance(array, pa.ChunkedArray) else pa.chunked_array([array])

    return Table(
        names,
        lambda positions: [column(i) for i in positions],
        list(range(levels)),
        typed=True,
        rows=len(frame),
    )


@contextmanager
def _damage(kind: str) -> Iterator[None]:
    """Give one message for the many kinds of exception that a broken container raises."""
    try:
        yield
    except MemoryError:
        raise
    except Exception as error:
        raise ValueError(f"this {kind} is truncated or damaged") from error


def parquet_table(file: IO[bytes]) -> Table:
    """Return the table in a Parquet file."""
    from pyarrow import parquet

    with _damage("Parquet file"):
        reader = parquet.ParquetFile(file, pre_buffer=False)
        facts, names = reader.metadata, reader.schema_arrow.names
        pandas_facts = reader.schema_arrow.pandas_metadata or {}
        index = pandas_facts.get("index_columns", [])
        # Parquet keeps a Categorical of numbers as plain numbers, and only pandas' record tells.
        categorical = {
            column.get("field_name")
            for column in pandas_facts.get("columns", [])
            if column.get("pandas_type") == "categorical"
        }
    require_rows(facts.num_rows)
    require_bytes(sum(facts.row_group(i).total_byte_size for i in range(facts.num_row_groups)))

    def load(positions: list[int]) -> list[Column]:
        with _damage("Parquet file"):
            table = reader.read([names[i] for i in positions], use_threads=False)
            columns = [table[names[i]] for i in positions]
        return [
            column.dictionary_encode() if names[i] in categorical else column
            for i, column in zip(positions, columns, strict=True)
        ]

    labels = [i for i, name in enumerate(names) if name in index]
    return Table(names, load, labels, typed=True, rows=facts.num_rows)


def workbook_table(
    file: IO[bytes], score: Scorer, sheet: str | None, decimal: str | None, notes: Notes
) -> Table:
    """Return the table on the named sheet of an xlsx workbook, or on the only one that has one."""
    import openpyxl

    with _damage("workbook or zip archive"), zipfile.ZipFile(file) as archive:
        members = archive.infolist()
    if not any(member.filename.startswith("xl/") for member in members):
        raise ValueError("this is a zip archive, not an xlsx workbook: unpack it, or save as xlsx")
    require_bytes(sum(member.file_size for member in members))
    with _damage("workbook"), warnings.catch_warnings():
        # openpyxl warns of styles and extensions that it drops; only values matter here.
        warnings.simplefilter("ignore")
        sheets = openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets
    chosen = _choose_sheet(sheets, score, sheet)
    if len(sheets) > 1:
        notes.add(f"Read the sheet {chosen.title!r}.")
    rows = _sheet_rows(chosen, decimal or ".")
    top = list(islice(rows, SEARCHED_ROWS))
    if not any(map(filled, top)):
        raise ValueError(f"the sheet {chosen.title!r} is empty")
    at = find_header(top, score)
    refuse_late_header(top[at], islice(_sheet_rows(chosen), SEARCHED_ROWS, None), score)
    note_preamble(top[:at], top[at], notes)
    headers = under_groups(top[:at], top[at], notes)
    if at + 1 < len(top) and (joined := over_groups(headers, top[at + 1], notes)) != headers:
        headers, at = joined, at + 1

    def load(positions: list[int]) -> list[Column]:
        body = [
            [row[i] if i < len(row) else "" for i in positions]
            for row in chain(top[at + 1 :], rows)
            if any(row)
        ]
        return [
            pa.chunked_array([[row[i] for row in body]], pa.string()) for i in range(len(positions))
        ]

    return Table(headers, load)


def _sheet_rows(sheet: Any, decimal: str = ".") -> Iterator[list[str]]:
    # Some programs record too small an extent, which would silently cut the table.
    sheet.reset_dimensions()
    with _damage("workbook"):
        for row in sheet.iter_rows(values_only=True):
            yield [_cell_text(value, decimal) for value in row]


def _cell_text(value: Any, decimal: str) -> str:
    if isinstance(value, float):
        # Spelled like the cells that hold numbers as text, so that one rule reads both.
        whole = value.is_integer() and abs(value) < 1e15
        return str(int(value)) if whole else repr(value).replace(".", decimal)
    return "" if value is None else str(value)


def _choose_sheet(sheets: list[Any], score: Scorer, wanted: str | None) -> Any:
    titles = [sheet.title for sheet in sheets]
    if not sheets:
        raise ValueError("the workbook has no sheet of cells")
    if wanted is not None:
        # Excel itself ignores the case of a sheet's name.
        for sheet in sheets:
            if sheet.title.casefold() == str(wanted).casefold():
                return sheet
        raise ValueError(f"there is no sheet named {wanted!r}: it has {a_few(titles, most=20)}")
    visible = [sheet for sheet in sheets if sheet.sheet_state == "visible"] or sheets
    known = [
        max(map(score, islice(_sheet_rows(sheet), SEARCHED_ROWS)), default=0) for sheet in visible
    ]
    least = min(max(known), 2)
    tables = [sheet for sheet, count in zip(visible, known, strict=True) if count >= least]
    if len(tables) > 1:
        names = a_few([sheet.title for sheet in tables], most=20)
        raise ValueError(
            f"the table could be on any of the sheets {names}: choose one with "
            + option("sheet", "NAME")
        )
    return tables[0]
