"""A table of annotations: ids, and any columns of numbers or classes."""

from __future__ import annotations

from typing import Any

import pandas as pd

from optalloc.io.columns._headers import Headers, checked_columns, scorer
from optalloc.io.columns._ids import read_ids
from optalloc.io.columns._rows import Rows
from optalloc.io.readers._extras import annotation_in
from optalloc.io.sources._cell_values import as_index
from optalloc.io.sources._source import open_table


def read_annotations(source: Any, decimal: str | None = None, **opening: Any) -> pd.DataFrame:
    """Return every column but that of the ids, by id."""
    with open_table(source, scorer(checked_columns({})), decimal=decimal, **opening) as opened:
        table, notes = opened
        rows = Rows(Headers(table, {}), range(len(table.headers)), notes)
        ids = as_index(read_ids(rows, None, None), "id")
        rows.parse([], decimal)
        naming = {*rows.used.get("id", "").split("+"), *map(table.name, table.labels)}
        others = [i for i in rows.columns if rows.name(i) not in naming]
        found = {rows.name(i): annotation_in(rows, i) for i in others}
        # A separator at the end of each line makes a column with no name and no values.
        for i in others:
            if not table.headers[i] and pd.isna(found[rows.name(i)]).all():
                del found[rows.name(i)]
        if not found:
            raise ValueError("a table of annotations needs a column beside the ids")
        return pd.DataFrame(found, ids)
