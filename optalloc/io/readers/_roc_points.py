"""Tables of ROC points, one curve for each id."""

from __future__ import annotations

import unicodedata
from typing import TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from optalloc._inputs import Floats
from optalloc.io._messages import column_option
from optalloc.io._vocabulary import key
from optalloc.io.columns._headers import Headers
from optalloc.io.columns._ids import cleaned_ids, holds_words, require_ids
from optalloc.io.columns._rows import Rows
from optalloc.io.sources._table import Column
from optalloc.io.sources._unique import is_unique

RocPoints: TypeAlias = dict[str, tuple[Floats, Floats]]
#: The id of the curve in a table that has no ids.
_ONLY_CURVE = "curve"


def has_roc_points(headers: Headers) -> bool:
    return "tpr" in headers and ("fpr" in headers or "specificity" in headers)


def _horizontal(headers: Headers) -> str:
    asked = "specificity" in headers and "specificity" in headers.chosen
    return "fpr" if "fpr" in headers and not asked else "specificity"


def _id_candidates(headers: Headers) -> list[int]:
    unknown = [i for i in headers.others if not key(headers.table.headers[i]).startswith("thresh")]
    named = headers.candidates("id") or headers.names or headers.candidates("group")
    return named or headers.table.labels + unknown


def roc_columns(headers: Headers) -> list[int]:
    """Return the columns that ROC points need."""
    if not has_roc_points(headers):
        raise ValueError(
            "ROC points need the columns fpr and tpr, or specificity and sensitivity, but it has "
            f"{headers.listed()}: name them with {column_option('fpr')} and {column_option('tpr')}"
        )
    return [headers.only(_horizontal(headers)), headers.only("tpr"), *_id_candidates(headers)]


def curve_ids(rows: Rows) -> Column:
    """Return the curve to which each row belongs."""
    headers = rows.headers
    found = _id_candidates(headers)
    if not ("id" in headers or headers.names or "group" in headers):
        # Row names that never repeat name the points, not the curves.
        found = [i for i in found if holds_words(rows.columns[i])]
        found = [
            i for i in found if i not in headers.table.labels or not is_unique(rows.columns[i])
        ]
    if not found:
        return pa.chunked_array([pa.repeat(_ONLY_CURVE, len(rows))])
    return cleaned_ids(rows, headers.only("id", found))


def _rates(rows: Rows, decimal: str | None) -> tuple[Floats, Floats]:
    roles = (_horizontal(rows.headers), "tpr")
    rows.parse(roles, decimal)
    # One stray value above 1 is a mistake; percentages show in both columns.
    scale = 100 if all((rows[role] > 2).any() for role in roles) else 1
    for role in roles:
        within = (rows[role] >= -1e-9) & (rows[role] <= scale * (1 + 1e-9))
        rows.require(role, within, f"is not a rate between 0 and {scale}")
    across, up = (np.clip(rows[role] / scale, 0, 1) for role in roles)
    return (across if roles[0] == "fpr" else 1 - across), up


def _curve(name: str, fpr: Floats, tpr: Floats) -> tuple[Floats, Floats]:
    if not fpr.size:
        raise ValueError(f"the curve {name!r} has no complete point")
    points = np.unique(np.column_stack([np.r_[0, fpr, 1], np.r_[0, tpr, 1]]), axis=0)
    fpr, tpr = points.T.copy()
    falls = np.flatnonzero(np.diff(tpr) < -1e-9)
    if falls.size:
        at = falls[0]
        raise ValueError(
            f"the curve {name!r} falls from tpr {tpr[at]:g} to {tpr[at + 1]:g} at fpr "
            f"{fpr[at + 1]:g}, which no ROC does: check that specificity is not given as fpr, "
            f"and that each curve has its own id, in {column_option('id')}"
        )
    return fpr, np.maximum.accumulate(tpr)


def _warn_of_misspellings(rows: Rows, names: list[str]) -> None:
    """Warn of ids such as PSA and psa, which would split one curve in two."""
    seen: dict[str, str] = {}
    for name in names:
        plain = unicodedata.normalize("NFKC", name).casefold().replace(" ", "").rstrip(".")
        if seen.setdefault(plain, name) != name:
            rows.notes.warn(f"{seen[plain]!r} and {name!r} are read as two separate curves.")
            return


def build_roc_points(rows: Rows, decimal: str | None) -> RocPoints:
    """Return the curves in the columns that `roc_columns` named, in order of first appearance."""
    ids = curve_ids(rows)
    require_ids(rows, ids)
    rows.ids = ids
    fpr, tpr = _rates(rows, decimal)
    complete = ~np.isnan(fpr + tpr)
    if not complete.all():
        rows.notes.warn(f"Points with a missing rate are left out: {rows.named(~complete)}.")
    names = pc.unique(ids)
    _warn_of_misspellings(rows, names.to_pylist())
    codes = pc.index_in(ids, names).to_numpy()[complete]
    order = np.flatnonzero(complete)[np.argsort(codes, kind="stable")]
    parts = np.split(order, np.cumsum(np.bincount(codes, minlength=len(names)))[:-1])
    return {
        name: _curve(name, fpr[part], tpr[part])
        for name, part in zip(names.to_pylist(), parts, strict=True)
    }
