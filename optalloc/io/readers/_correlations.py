"""A table of correlations, with the hypotheses' names along the top and down the side."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from optalloc._inputs import a_few
from optalloc.io.columns._headers import Headers
from optalloc.io.columns._rows import Rows
from optalloc.io.sources._cell_values import as_text, composed
from optalloc.io.sources._source import open_table
from optalloc.io.sources._table import filled, is_number


def _names_in(row: Sequence[str]) -> int:
    """Count the cells that are not numbers, of which the header has most."""
    return filled([cell for cell in row if not is_number(cell)])


def read_correlations(
    source: Any, *, encoding: str | None = None, decimal: str | None = None
) -> pd.DataFrame:
    """Return the labelled matrix. A blank cell takes the value across the diagonal."""
    with open_table(source, _names_in, encoding=encoding, decimal=decimal) as (table, notes):
        headers = Headers(table, {})
        named = {f"column {i}": i for i, header in enumerate(table.headers) if i and header}
        for role, position in named.items():
            headers.settle(role, position)
        rows = Rows(headers, [0, *named.values()], notes)
        across = [table.headers[position] for position in named.values()]
        down = [name or "" for name in composed(as_text(rows.columns[0])).to_pylist()]
        if sorted(down) != sorted(across) or len(set(down)) < len(down):
            raise ValueError(
                "a table of correlations needs each name once in its header and once in its first "
                f"column, but the header has {a_few(across)} and the column {a_few(down)}"
            )
        rows.parse(named, decimal)
        for role in named:
            rows.require(role, np.abs(rows[role]) <= 1, "is not a correlation, from -1 to 1")
        values = np.column_stack([rows[role] for role in named])
        matrix = pd.DataFrame(values, down, across).loc[across]
        matrix = matrix.fillna(matrix.T)
        if (blank := np.argwhere(matrix.isna())).size:
            first, second = (across[i] for i in blank[0])
            raise ValueError(f"the correlation of {first!r} with {second!r} is missing")
        return matrix
