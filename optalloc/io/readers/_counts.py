"""Tables of 2 × 2 counts: in each row, the events and the subjects of two groups."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from optalloc._inputs import Floats
from optalloc.io.columns._headers import Headers, key, scorer
from optalloc.io.columns._ids import id_columns, read_ids
from optalloc.io.columns._row_filters import checked_where, keep_where
from optalloc.io.columns._rows import Rows
from optalloc.io.readers._study import _check_design, _refuse_totals
from optalloc.io.sources._cell_values import as_index, matches
from optalloc.io.sources._source import open_table, source_name
from optalloc.roc import LARGEST_COUNT
from optalloc.study import DESIGN_ROLES, Study

_KINDS = {
    "events": "n?events?|x|counts?|n?carriers?|successes|yes",
    "nonevents": "non?events?|y|noncarriers?|failures|no",
    "n": "n|totals?|size|subjects|patients",
}
_GROUPS = {
    "1": "(group|arm)?[1a]|e|t|treat(ed|ment)?|trt|drug|active|exp(osed|erimental)|cases?",
    "2": "(group|arm)?[2b]|c|controls?|ctrl|placebo|unexposed",
}
# The four cells as textbooks letter them, and as R's metafor does.
_LETTERS = {"events1": "ai?", "nonevents1": "bi?", "events2": "ci?", "nonevents2": "di?"}
_LETTERS |= {"n1": "n1i", "n2": "n2i"}
_ROLES = {
    kind + group: re.compile(f"({what})({whose})|({whose})({what})|{_LETTERS[kind + group]}")
    for group, whose in _GROUPS.items()
    for kind, what in _KINDS.items()
}
_THOUSANDS = "may be a fraction or a number of thousands: give the decimal mark with --decimal"


class Counts(NamedTuple):
    """`table` has the columns events1, n1, events2 and n2 by id, and NaN where one is missing.

    `study` has the table's other columns, and as yet no p-values.
    """

    table: pd.DataFrame
    study: Study


def _role(header: str) -> str | None:
    return next((role for role, names in _ROLES.items() if names.fullmatch(key(header))), None)


def _columns(headers: list[str], chosen: Mapping[str, str | None]) -> dict[str, str | None]:
    """Return the header of each role: the caller's, or else the one that is recognised."""
    found, taken = dict(chosen), {key(str(header)) for header in chosen.values() if header}
    for header in headers:
        role = _role(header)
        if role and role not in chosen and key(header) not in taken:
            if role in found:
                raise ValueError(
                    f"the column for {role} could be {found[role]!r} or {header!r}: choose one "
                    f"with --column {role}=HEADER"
                )
            found[role] = header
    return found


def _group(rows: Rows, group: str, size: int | None) -> tuple[Floats, Floats]:
    """Return one group's events and subjects, once they are seen to agree."""
    events, rest, n = (rows.get(kind + group) for kind in _KINDS)
    assert events is not None
    if n is not None and size is not None:
        rows.require(f"n{group}", n == size, f"is not the {size:,} given for the whole table")
    if n is None and size is not None:
        n = np.full(events.size, float(size))
    if n is None:
        assert rest is not None
        return events, events + rest
    rows.require(f"events{group}", ~(events > n), "is more than the group has subjects")
    if rest is not None:
        fault = f"and the events do not add up to the subjects of group {group}"
        rows.require(f"nonevents{group}", ~(np.abs(events + rest - n) > 0), fault)
        n = np.where(np.isnan(n), events + rest, n)
    return events, n


def read_counts(
    source: Any,
    *,
    columns: Mapping[str, str | None],
    cases: int | None = None,
    controls: int | None = None,
    decimal: str | None = None,
    where: Mapping[str, Any] | None = None,
    **opening: Any,
) -> Counts:
    """Read a table of counts. `cases` and `controls` are group sizes that hold for every row."""
    if unknown := columns.keys() - {"id", "group", *DESIGN_ROLES, *_ROLES}:
        raise ValueError(
            f"{min(unknown)!r} is not a role in a table of counts: use id, {', '.join(_ROLES)}. "
            "For a table of results, use optalloc discover"
        )
    known, sizes = scorer(columns), {"1": cases, "2": controls}

    def score(row: Sequence[str]) -> int:
        return known(row) + len(set(map(_role, row)) - {None})

    with open_table(source, score, decimal=decimal, **opening) as (table, notes):
        headers = Headers(table, _columns(table.headers, columns))
        roles = [role for role in _ROLES if role in headers]
        for group, size in sizes.items():
            events, rest, n = (kind + group in roles for kind in _KINDS)
            if not (events and (rest or n or size)):
                raise ValueError(
                    "for a table of results with no pilot, use optalloc discover; or else give "
                    "either a pilot table or --design FILE. A table of 2 × 2 "
                    "counts needs the columns events1, n1, events2 and n2, but it has "
                    f"{headers.listed()}: name them as in --column "
                    f"{'n' if events else 'events'}{group}=HEADER"
                )
        rows = Rows(headers, range(len(table.headers)), notes)
        keep_where(rows, checked_where(where))
        ids = pd.RangeIndex(1, len(rows) + 1, name="id")
        if id_columns(headers):
            ids = as_index(read_ids(rows, None, None), "id")
        rows.parse([*roles, *DESIGN_ROLES], decimal, counts=roles)
        _check_design(rows)
        for role in roles:
            values, numbers = rows[role], rows.numbers(role)
            bounds = np.isin(np.arange(len(rows)), [*numbers.below, *numbers.above])
            rows.require(role, ~bounds, "is a bound, and an exact test needs the count itself")
            rows.require(role, values >= 0, "is negative, which no count is")
            rows.require(role, values <= LARGEST_COUNT / 2, "is too large for an exact test")
            if decimal is None and numbers.spelled is not None:
                grouped = matches(rows.text(role), r"^[1-9]\d{0,2}\.\d{3}$")
                rows.require(role, ~grouped, _THOUSANDS)
            rows.require(role, values == np.floor(values), "is not a whole number")
        _refuse_totals(rows, str(ids[-1]), roles)
        values = np.array([x for group, size in sizes.items() for x in _group(rows, group, size)])
        missing = np.isnan(values.sum(axis=0))
        if missing.all():
            raise ValueError("no row has all four counts")
        if missing.any():
            notes.warn(f"Not tested, for want of a count: {rows.named(missing)}. Write 0 for none.")
    study = Study(
        ids=ids.astype("string[pyarrow]"),
        pvalues=np.full(len(rows), np.nan),
        log_pvalues=np.full(len(rows), np.nan),
        status=pd.Categorical(np.where(missing, "a missing count", "")),
        **{role: rows.get(role) for role in DESIGN_ROLES},  # type: ignore[arg-type]
        group=rows.text("group").to_numpy() if "group" in rows else None,
        source=source_name(source),
        format="2 × 2 counts",
        columns=rows.used,
        notes=tuple(notes.sentences),
    )
    return Counts(pd.DataFrame(values.T, ids, ["events1", "n1", "events2", "n2"]), study)
