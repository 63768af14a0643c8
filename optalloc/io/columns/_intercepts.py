"""The intercepts in a table of many fits, which are no hypotheses."""

from __future__ import annotations

import numpy as np
import pyarrow as pa

from optalloc._display import counted
from optalloc.io._messages import where_option
from optalloc.io._vocabulary import is_term
from optalloc.io.columns._rows import Rows
from optalloc.io.sources._cell_values import as_text, matches

# Alone, or joined to the name of a feature as in "TP53.(Intercept)" or "TP53:const".
_INTERCEPT = r"(^|[^\pL])((?i:intercept|intrcpt)|\(Constant\)|const)($|[^\pL])|(^|[^\pL])_cons$"
#: An outcome or a condition may be called Constant, but a term is not.
_CONSTANT = "|^(?i:constant)$"
#: Every intercept holds this. It compiles much faster than a pattern for any letter.
_HINT = "(?i)inte?rce?pt|cons"
_ONE_WORD = r"^\PL*\pL+\PL*$"
#: So many rows are searched at each end, since an even sample can miss every second row.
_ENDS = 500


def drop_intercepts(rows: Rows, positions: list[int]) -> None:
    """Drop the rows that one of these columns calls an intercept, unless the caller asked for them.

    An intercept is almost never 0, so each would be a discovery, and loosen the cutoff for others.
    """
    for position in positions:
        column, name = rows.columns[position], rows.name(position)
        if position in rows.filtered or not _is_text(column.type):
            continue
        pattern = _INTERCEPT + _CONSTANT if is_term(name) else _INTERCEPT
        spread = column.take(np.arange(0, len(rows), rows.sample.step))
        parts = [as_text(part) for part in (column[:_ENDS], spread, column[-_ENDS:])]
        if not any(matches(x, _HINT).any() and matches(x, pattern).any() for x in parts):
            continue
        found = matches(as_text(column), pattern)
        lone = found.sum() == 1 and not matches(as_text(column.filter(found)), _ONE_WORD).all()
        # One "mean linear intercept" is an outcome, and intercepts alone are tested on purpose.
        if not (lone or found.all()):
            rows.notes.add(
                f"Left out {counted(int(found.sum()), 'row')} whose {name!r} is an intercept. To "
                f"choose the rows yourself, give {where_option(name)}."
            )
            rows.keep(~found)


def _is_text(kind: pa.DataType) -> bool:
    return not (pa.types.is_nested(kind) or pa.types.is_primitive(kind))
