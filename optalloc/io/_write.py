"""Write a table as CSV, TSV, xlsx or Parquet."""

from __future__ import annotations

import csv
import gzip
import io
import math
import os
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import IO, Any, TypeVar

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from optalloc._inputs import a_few, warn
from optalloc._numerics import cores
from optalloc.io._atomic import PathLike, atomic_write, require_writable
from optalloc.io._progress import Advance, progress_bar
from optalloc.io.sources._cell_values import matches

T = TypeVar("T")
_DELIMITERS = {".csv": ",", ".tsv": "\t", ".txt": "\t"}
_EXTENSIONS = (*_DELIMITERS, *(f"{name}.gz" for name in _DELIMITERS), ".xlsx", ".parquet")
#: Rows that a sheet holds below its header.
XLSX_ROWS = (1 << 20) - 1
_BATCH_ROWS = 1 << 15
#: A spreadsheet evaluates text that starts so, unless it is a plain number or a lone sign.
_FORMULA = r"^([-+=@])"
_HARMLESS = r"^[-+]((\d+\.?\d*|\.\d+)([eE][-+]?\d+)?)?$"


def _extension(path: PathLike) -> str:
    name = Path(path).name.lower()
    found = next((extension for extension in _EXTENSIONS if name.endswith(extension)), None)
    if found is None and os.path.exists(path) and not os.path.isfile(path):
        return ".csv"
    if found is None:
        raise ValueError(
            f"cannot tell the format for {os.fspath(path)}: end the name in .csv, .tsv, .csv.gz, "
            ".tsv.gz, .xlsx or .parquet"
        )
    return found


def check_destination(
    path: PathLike, inputs: Iterable[Any] = (), *, table: bool = False, rows: int = 0
) -> None:
    """Raise ValueError now if `path` could not be written later.

    Parameters
    ----------
    path : path or "-"
        Where the output is to go.
    inputs : iterable
        The sources, none of which may be overwritten under any name.
    table : bool
        Whether `write_table` is to write it, so that its extension must name a format.
    rows : int
        The length of that table, if known.

    Examples
    --------
    >>> check_destination("results.doc", table=True)
    Traceback (most recent call last):
    ValueError: cannot tell the format for results.doc: end the name in .csv, .tsv, ...
    """
    if path == "-":
        return
    if table and _extension(path) == ".xlsx" and rows > XLSX_ROWS:
        raise ValueError(
            f"cannot write {os.fspath(path)}: a sheet holds {XLSX_ROWS:,} rows, not {rows:,}; "
            "use .csv or .parquet"
        )
    require_writable(path, inputs)


def write_table(
    frame: pd.DataFrame,
    destination: PathLike,
    *,
    inputs: Iterable[Any] = (),
    progress: bool = False,
) -> None:
    """Write the columns of `frame`, without its index, so that every number reads back exactly.

    Parameters
    ----------
    frame : pandas.DataFrame
        The table. In CSV and TSV, text that a spreadsheet would run as a formula gets a leading
        apostrophe, with a warning; `read_study` removes it.
    destination : path or "-"
        The extension chooses the format: .csv, .tsv or .txt, each also with .gz; .xlsx; or
        .parquet. The file appears whole or not at all. "-" writes CSV to standard output, where
        a closed pipe raises BrokenPipeError.
    inputs : iterable
        Paths that must not be overwritten.
    progress : bool
        Whether to show a progress bar on a terminal.

    Examples
    --------
    >>> write_table(pd.DataFrame({"id": ["007"], "pvalue": [1e-300], "reject": [True]}), "-")
    id,pvalue,reject
    007,1e-300,true
    """
    check_destination(destination, inputs, table=True, rows=len(frame))
    table = pa.table([_column(frame[name]) for name in frame], names=[str(name) for name in frame])
    shown = progress and not (destination == "-" and sys.stdout.isatty())
    with progress_bar("Writing", shown, len(table), " rows") as advance:
        _write(table, destination, advance)


def _write(table: pa.Table, destination: PathLike, advance: Advance) -> None:
    if destination == "-":
        sys.stdout.flush()
        # Notebooks and test runners replace standard output with a stream for text only.
        binary = getattr(sys.stdout, "buffer", None)
        write = binary.write if binary else lambda data: sys.stdout.write(bytes(data).decode())
        _write_text(table, write, ",", advance)
        sys.stdout.flush()
        return
    extension = _extension(destination)
    with atomic_write(destination) as file:
        if extension == ".parquet":
            from pyarrow import parquet

            parquet.write_table(table, file)
        elif extension == ".xlsx":
            _write_workbook(table, file, advance)
        elif extension in _DELIMITERS:
            _write_text(table, file.write, _DELIMITERS[extension], advance)
        else:
            # No name or time in the header, so equal tables give equal files. Digits pack almost
            # as well at the fastest level.
            with gzip.GzipFile("", "wb", 1, file, mtime=0) as packed:
                _write_text(table, packed.write, _DELIMITERS[extension[:-3]], advance)


def _column(values: pd.Series) -> Any:
    try:
        array = pa.array(values, from_pandas=True)
    except pa.ArrowException:
        array = None
    if array is None or pa.types.is_nested(array.type):
        # Labels may be tuples, or numbers mixed with text.
        return pa.array(values.map(str, na_action="ignore"), pa.string(), from_pandas=True)
    return array.cast(array.type.value_type) if pa.types.is_dictionary(array.type) else array


def _batches(table: pa.Table, size: int) -> Iterator[pa.Table]:
    return (table.slice(start, size) for start in range(0, len(table), size))


def _spelled_once(column: Any) -> Any:
    """Return numbers that mostly repeat as text: finding digits is most of the cost of writing."""
    if column.type != pa.float64() or len(pc.unique(column[:2048])) > 1024:
        return column
    # As bits, 0.0 and −0.0 are sure to stay apart.
    coded = column.combine_chunks().view(pa.int64()).dictionary_encode()
    return coded.dictionary.view(pa.float64()).cast(pa.string()).take(coded.indices)


def _may_hold(text: Any, marks: str) -> bool:
    """Tell whether any of the marks is among a column's bytes, which is quick to see."""
    blocks = (bytes(chunk.buffers()[2] or b"") for chunk in text.chunks)
    return any(mark in block for block in blocks for mark in marks.encode())


def _write_text(
    table: pa.Table, write: Callable[[bytes], Any], delimiter: str, advance: Advance
) -> None:
    from pyarrow import csv as arrow_csv

    quoting = "none"
    for position, column in enumerate(table.columns):
        if column.type not in (pa.string(), pa.large_string()):
            continue
        # Arrow quotes all text or none, and most tables need none.
        marks = f'"\r\n{delimiter}'
        if not (_may_hold(column, "-+=@" + marks) and matches(column, f"^[-+=@]|[{marks}]").any()):
            continue
        quoting = "needed"
        risky = matches(column, _FORMULA) & ~matches(column, _HARMLESS)
        formulas = column.filter(risky)
        if len(formulas):
            guarded = pc.if_else(
                risky, pc.replace_substring_regex(column, _FORMULA, r"'\1"), column
            )
            table = table.set_column(position, table.column_names[position], guarded)
            warn(
                f"{a_few(formulas[:5].to_pylist(), len(formulas))} would run as a formula in a "
                "spreadsheet, and is written with a leading apostrophe; .xlsx and .parquet keep "
                "such text unchanged"
            )
    header = io.StringIO()
    csv.writer(header, delimiter=delimiter, lineterminator="\n").writerow(table.column_names)
    write(header.getvalue().encode())
    options = arrow_csv.WriteOptions(
        include_header=False, delimiter=delimiter, quoting_style=quoting
    )

    def lines(batch: pa.Table) -> tuple[pa.Buffer, int]:
        if quoting == "none":  # or else the numbers would be quoted too
            batch = pa.table([_spelled_once(column) for column in batch], batch.column_names)
        sink = pa.BufferOutputStream()
        arrow_csv.write_csv(batch, sink, options)
        return sink.getvalue(), len(batch)

    for text, rows in _in_order(lines, _batches(table, _BATCH_ROWS)):
        write(text)
        advance(rows)


def _in_order(work: Callable[[pa.Table], T], batches: Iterable[pa.Table]) -> Iterator[T]:
    """Map on threads, never more than a few batches ahead of a slow disk or pipe."""
    threads, pending = min(cores(), 8), deque[Future[T]]()
    with ThreadPoolExecutor(threads) as pool:
        for batch in batches:
            pending.append(pool.submit(work, batch))
            if len(pending) > 2 * threads:
                yield pending.popleft().result()
        yield from (future.result() for future in pending)


def _write_workbook(table: pa.Table, file: IO[bytes], advance: Advance) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    for name, column in zip(table.column_names, table.columns, strict=True):
        if column.type in (pa.string(), pa.large_string()):
            illegal = column.filter(
                pc.match_substring_regex(column, r"[\x00-\x08\x0b\x0c\x0e-\x1f]")
            )
            if len(illegal):
                raise ValueError(
                    f"a workbook cannot hold the control characters in the {name} "
                    f"{illegal[0].as_py()!r}: use .csv or .parquet"
                )
    book = Workbook(write_only=True)
    sheet = book.create_sheet("optalloc")
    sheet.freeze_panes = "A2"

    def cell(value: Any) -> Any:
        if not isinstance(value, str | float):
            return value
        # Left to itself, openpyxl makes a formula of =SUM(A1) and rounds to 16 digits. Excel has
        # no infinity, and would show a subnormal number as 0, so those stay text.
        number = isinstance(value, float) and (
            value == 0 or sys.float_info.min <= abs(value) < math.inf
        )
        written = WriteOnlyCell(sheet, str(value))
        written.data_type = "n" if number else "s"
        return written

    sheet.append([cell(name) for name in table.column_names])
    for batch in _batches(table, 4096):
        for row in zip(*(column.to_pylist() for column in batch.columns), strict=True):
            sheet.append([cell(value) for value in row])
        advance(len(batch))
    book.save(file)
