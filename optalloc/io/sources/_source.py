"""Open any source as a table whose columns have no meaning yet."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from optalloc.io._messages import Notes
from optalloc.io.sources._bytes import open_content
from optalloc.io.sources._containers import frame_table, parquet_table, workbook_table
from optalloc.io.sources._delimited import delimited_table
from optalloc.io.sources._table import Scorer, Table


def _is_frame(source: Any) -> bool:
    polars = hasattr(source, "to_arrow") and hasattr(source, "columns")
    return polars or isinstance(source, pd.DataFrame | pa.Table)


def source_name(source: Any) -> str:
    """Return what messages and summaries call a source."""
    if _is_frame(source):
        return "data frame"
    if isinstance(source, str | os.PathLike):
        return "standard input" if source == "-" else Path(source).name or str(source)
    if not hasattr(source, "read"):
        raise ValueError(
            "a table must be a path, an open file, or a pandas or polars data frame, not "
            + type(source).__name__
        )
    name = getattr(source, "name", None)
    return Path(name).name if isinstance(name, str) and name else "stream"


def open_table(
    source: Any,
    score: Scorer,
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    progress: bool = False,
    wide: bool = False,
) -> AbstractContextManager[tuple[Table, Notes]]:
    """Give a `with` block the table in a path, stream or data frame, and the notes on it.

    The header is the row that `score` rates highest. Columns must be loaded inside the block.
    A ValueError raised there is prefixed with the source's name; so are the warnings among the
    notes, which are issued only if the block ends well. A `wide` table, which may have a column
    for each feature, is allowed longer lines.
    """

    def opened(stack: ExitStack, notes: Notes) -> Table:
        if _is_frame(source):
            return frame_table(source)
        content = stack.enter_context(open_content(source, progress))
        if content.head.startswith(b"PK\x03\x04"):
            return workbook_table(content.seekable(), score, sheet, decimal, notes)
        if content.head.startswith(b"PAR1\x15"):
            return parquet_table(content.seekable())
        return delimited_table(content, score, encoding, notes, wide)

    return _Reading(source, opened)


class _Reading:
    """Not a generator: a warning would then point into contextlib, not at the user's line."""

    def __init__(self, source: Any, opened: Callable[[ExitStack, Notes], Table]) -> None:
        self._source, self._name, self._opened = source, source_name(source), opened
        self._stack, self._notes = ExitStack(), Notes()

    def __enter__(self) -> tuple[Table, Notes]:
        with ExitStack() as stack:
            stack.enter_context(errors_named(self._source, self._name))
            table = self._opened(stack, self._notes)
            self._stack = stack.pop_all()
        return table, self._notes

    def __exit__(self, *failure: Any) -> None:
        self._stack.__exit__(*failure)
        if failure[0] is None:
            self._notes.issue(self._name)


@contextmanager
def errors_named(source: Any, name: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        # With its folder, a mistyped path is easier to spot.
        is_path = isinstance(source, str | os.PathLike) and source != "-"
        shown = os.fspath(source) if is_path and not os.path.exists(source) else name
        raise ValueError(f"{shown}: {error}") from None
