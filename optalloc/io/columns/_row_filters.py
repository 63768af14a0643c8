"""Which rows count, by the caller's filter and by the marks that programs put on them."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

import pyarrow.compute as pc

from optalloc._display import counted
from optalloc._inputs import Bools, a_few, spelled
from optalloc.io._messages import clipped, where_option
from optalloc.io.columns._rows import Rows
from optalloc.io.sources._cell_values import among, as_text, composed, flags

STATUS = re.compile("(test)?status")
_GENETIC_MODELS = ("ADD", "DOM", "REC")


def checked_where(where: Mapping[str, Any] | None) -> dict[str, list[str]]:
    """Return the cells that each header of the caller's filter may hold, as text."""
    if not isinstance(where, Mapping | None):
        raise ValueError(f"where must map headers to values, such as {{'cluster': 3}}: {where!r}")

    return {
        str(header): list(map(spelled, value if isinstance(value, list | tuple | set) else [value]))
        for header, value in (where or {}).items()
    }


def _plain(cell: str) -> str:
    """Python, R and Arrow each spell the two truth values in their own way."""
    return cell.lower() if cell.lower() in ("true", "false") else cell


def keep_where(rows: Rows, where: Mapping[str, list[str]]) -> None:
    """Drop the rows that the caller's filter does not ask for."""
    for header, values in where.items():
        position = rows.headers.find(header, "where")
        text, name = composed(as_text(rows.columns[position])), rows.name(position)
        present = pc.unique(text).to_pylist()
        cells = {_plain(cell) for cell in present}
        if missing := [value for value in values or [""] if _plain(value) not in cells]:
            raise ValueError(
                f"no row has {a_few(missing)} in {name!r}: it holds "
                + a_few(map(clipped, present), len(present), most=15)
            )
        wanted = set(map(_plain, values or [""]))
        kept = flags(among(text, [cell for cell in present if _plain(cell) in wanted]))
        rows.notes.add(
            f"Kept the rows whose {name!r} is {a_few(values)}, and left out "
            f"{counted(int((~kept).sum()), 'row')}."
        )
        rows.keep(kept)
        rows.filtered.add(position)


def keep_main_test(rows: Rows) -> None:
    """Drop the rows that PLINK and REGENIE write for covariates and for further tests."""
    if "test" not in rows:
        return
    text = rows.text("test")
    tests = pc.unique(text).to_pylist()
    if len(tests) == 1:
        return
    main = next((model for model in _GENETIC_MODELS if model in tests), None)
    if main is None or (main != "ADD" and {"DOM", "REC"} <= set(tests)):
        raise ValueError(
            f"{rows.used['test']!r} holds the tests {a_few(tests)}, none of them ADD: keep the "
            f"rows of one test with {where_option(rows.used['test'])}"
        )
    kept = flags(pc.equal(text, main))
    tests.remove(main)
    dropped = counted(int((~kept).sum()), "row")
    rows.notes.add(f"Kept the test {main}, and left out {dropped} of {a_few(tests)}.")
    rows.keep(kept)


def untested(rows: Rows) -> dict[str, Bools]:
    """Return the rows whose status says that their p-value is a placeholder."""
    marks = rows.headers.record.untested
    return {
        f"a {rows.name(i)!r} that says it was not tested": flags(
            among(pc.ascii_upper(as_text(rows.columns[i])), marks)
        )
        for i in rows.headers.matching(STATUS)
    }
