"""Headers that are not one row near the top: those in two rows, and those too far down."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import islice, zip_longest

from optalloc.io._messages import Notes
from optalloc.io._vocabulary import names_ids
from optalloc.io.sources._table import SEARCHED_ROWS, Scorer, filled, holds_data, is_number

#: One known word may stand in any title; two make a header.
_KNOWN_IN_HEADER = 2
#: So many lines past the limit, and so many characters of each, are searched for a late header.
_LATE_LINES = 2000
_LINE_START = 1000
HEADER_LIMIT = f"at most {SEARCHED_ROWS - 1} rows may stand above the header"


def refuse_late_header(
    header: Sequence[str], later: Iterable[Sequence[str]], score: Scorer
) -> None:
    """Refuse a table whose true header is among the rows `later` than those that were searched."""
    if score(header) >= _KNOWN_IN_HEADER:
        return
    for row in islice(later, _LATE_LINES):
        if not holds_data(row) and score(row) >= _KNOWN_IN_HEADER:
            raise ValueError(f"the header is too far down: {HEADER_LIMIT}. Delete some of them")


def rough_cells(line: bytes) -> list[str]:
    """Split the start of a line whose separator is not known."""
    return re.split(r'[\s,;|"]+', line[:_LINE_START].decode(errors="replace").strip())


def under_groups(above: Sequence[Sequence[str]], header: list[str], notes: Notes) -> list[str]:
    """Return headers that repeat, each joined to the group that the row above names for it."""
    counts = Counter(cell.strip() for cell in header)
    repeats = {cell for cell, count in counts.items() if cell and count > 1}
    # An id that is written twice is no sign of groups.
    if (
        all(map(names_ids, repeats))
        or not above
        or not filled(above[-1])
        or above[-1][0].startswith("#")
    ):
        return header
    cells = list(zip_longest(above[-1], _spread(above[-1], len(header)), header, fillvalue=""))
    groups = {group for _, group, name in cells if name.strip() in repeats}
    joined = []
    for upper, group, name in cells[: len(header)]:
        if not name.strip():
            joined.append(upper)
        elif name.strip() in repeats or (group in groups and len(repeats) > 1):
            joined.append(f"{group} {name.strip()}".strip())
        else:
            joined.append(name)
    return _if_distinct(joined, header, notes)


def over_groups(header: list[str], below: Sequence[str], notes: Notes) -> list[str]:
    """Return headers that span several columns, each joined to the group in the row below."""
    cells = list(zip_longest(header, _spread(header, len(below)), below, fillvalue=""))
    spanned = [name for own, name, group in cells if name and group.strip() and not own.strip()]
    # A row of data has its id, and in a row of groups they recur under each header.
    groups = [group.strip() for group in below if group.strip()]
    recurring = 2 <= len(set(groups)) <= len(groups) / 2
    if not spanned or not recurring or below[0].strip() or any(map(is_number, groups)):
        return header
    joined = [f"{name} {group.strip()}" if group.strip() else own for own, name, group in cells]
    return _if_distinct(joined, header, notes)


def _spread(row: Sequence[str], width: int) -> list[str]:
    """Give each blank cell the text to its left: a merged cell keeps its text in the first."""
    spread, last = [], ""
    for position in range(width):
        if position < len(row) and row[position].strip():
            last = row[position].strip()
        spread.append(last)
    return spread


def _if_distinct(joined: list[str], header: list[str], notes: Notes) -> list[str]:
    names = [name for name in joined if name.strip()]
    if len(set(names)) < len(names):
        return header
    notes.add("The header has two rows, which are joined into one name for each column.")
    return joined
