"""Signs that a table holds only the rows that came out well, and how many there were in all."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np

from optalloc._inputs import Floats
from optalloc._numerics import two_sided_z
from optalloc.io.columns._headers import Headers
from optalloc.io.columns._rows import Rows
from optalloc.io.columns._statistics import rounding

_ADJUSTED = re.compile(".*(adj|fdr|bonf|holm|qval).*|bh|q")
#: A panel of fewer hypotheses than this may well have no null among them.
_PANEL = 20


class Selection(NamedTuple):
    """Why the rows seem chosen by their results, and the least size of their family if known."""

    reason: str
    size: int | None = None


def adjusted_columns(headers: Headers) -> list[int]:
    """Return the first column that may hold adjusted p-values, if there is one."""
    return (headers.adjusted() or headers.matching(_ADJUSTED))[:1]


def selection(rows: Rows, p: Floats, effect: Floats | None) -> Selection | None:
    """Return why the rows seem chosen by their results, if they do."""
    size, listed = None, rows.listed
    for position in adjusted_columns(rows.headers):
        size = _adjusted_for(rows, position, p, listed)
        if size is not None and size > listed:
            name = rows.name(position)
            return Selection(f"{name!r} was adjusted for about {size:,} tests or more", size)
    if size is not None:
        return None
    top, export = rows.headers.record.top_rows or (None, "")
    if listed == top:
        reason = f"{top} rows are all that {rows.headers.format} exports by default"
        rows.notes.warn(f"{reason}. For every hypothesis that was tested, export with {export}.")
        return Selection(reason)

    tested = ~np.isnan(p)
    count = int(tested.sum())
    if count < _PANEL:
        return None
    largest, some = np.nanmax(p), tested[rows.sample]
    if largest <= (0.1 if count < 5 * _PANEL else 0.5):
        floor = p[p > 0].min(initial=1) / 2  # for p-values that were rounded to 0
        z = two_sided_z(np.log(np.maximum(p[rows.sample][some], floor)))
        usual = count >= 50 and any(0.8 * cut < largest <= cut for cut in (0.01, 0.05))
        if _has_edge(z) or usual or np.mean(p[tested] == 0) > 0.5:
            return Selection(f"none of its {count:,} p-values is above {largest:.2g}")
    if effect is not None and some.any() and np.isfinite(effect[tested]).any():
        sizes = np.abs(effect[rows.sample][some])
        least, sizes = np.nanmin(np.abs(effect[tested])), sizes[~np.isnan(sizes)]
        varied = np.unique(sizes).size >= _PANEL
        if varied and 0.4 * np.median(sizes) < least and _has_edge(sizes):
            return Selection(f"none of its {count:,} effects is nearer 0 than {least:.2g}")
    return None


def _has_edge(values: Floats) -> bool:
    """Tell whether values stop at a cut-off. Those of strong effects thin out instead."""
    least, middle = values.min(), np.median(values)
    return bool(np.mean(values <= least + (middle - least) / 3) >= 0.1)


def _adjusted_for(rows: Rows, position: int, p: Floats, listed: int) -> int | None:
    """Return the size of the family that was adjusted for: `listed` for the table's own rows.

    None means that the column does not tell.
    """
    at = rows.sample
    adjusted = rows.peek(position, at)
    if adjusted is None or (at.step > 1 and not _may_be_larger(p[at], adjusted)):
        return None
    adjusted = adjusted if at.step == 1 else rows.peek(position)
    if adjusted is None or ((adjusted < 0) | (adjusted > 1)).any():
        return None
    # Rows without an adjusted value were left out of it, as by DESeq2's independent filtering.
    known = ~np.isnan(p + adjusted)
    order = np.argsort(p[known], kind="stable")
    p, adjusted = p[known][order], adjusted[known][order]
    rank = np.searchsorted(p, p, side="right")
    telling = (p > 1e-300) & (adjusted > 1e-300) & (adjusted < 1)
    if not telling.any():
        return None
    p, adjusted, rank = p[telling], adjusted[telling], rank[telling]
    factor = (adjusted - rounding(adjusted)) / (p + rounding(p))
    steps = np.diff(adjusted)[np.diff(p) > 0]
    if steps.size and np.mean(steps < 0) > 0.02:
        return None  # Weighted, or adjusted group by group.

    # Bonferroni's factor is M, and Holm's nearly. BH's is M / rank, or less where it is flat.
    sizes, most = factor * rank, factor.max()
    if most > 1.1 * listed and factor.size > 2 and np.median(factor) > 0.8 * most:
        return round(float((adjusted / p)[factor.argmax()]))
    size = round(float((adjusted * rank / p)[sizes.argmax()]))
    count = int(known.sum())
    yekutieli = count * np.sum(1 / np.arange(1, count + 1))
    if count > 1 and sizes.max() < 1.01 * yekutieli and size > 0.97 * yekutieli:
        return None
    is_bh = most > 1.1 * listed or (
        np.unique(rank).size >= 5 and np.median(sizes) > 0.95 * sizes.max()
    )
    # Rows chosen beforehand rank about as high among themselves as they did in the family.
    if is_bh and np.median(sizes) > listed * (1.1 + 2 / np.sqrt(listed)):
        return size
    whole = min(abs(size / count - 1), abs((adjusted / p).max() / count - 1)) < 0.02
    return listed if whole else None


def _may_be_larger(p: Floats, adjusted: Floats) -> bool:
    """Tell from a sample whether the whole column is worth reading."""
    known = (p > 0) & (adjusted > 0)
    quantiles = (np.argsort(np.argsort(p[known])) + 1) / max(known.sum(), 1)
    return not known.any() or bool(np.median(adjusted[known] * quantiles / p[known]) > 1.05)
