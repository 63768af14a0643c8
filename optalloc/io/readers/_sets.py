"""Named sets of ids, such as pathways: a GMT file, or a table with a row for each member."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator, Sequence
from typing import Any

from optalloc._inputs import a_few
from optalloc.io.sources._bytes import open_content
from optalloc.io.sources._cell_values import as_text, composed
from optalloc.io.sources._source import errors_named, open_table, source_name
from optalloc.io.sources._table import Table

_GMT = re.compile(r"\.gmt(\.txt)?(\.gz|\.bz2|\.xz)?$", re.IGNORECASE)
#: For each of the two columns, its headers in small letters and without punctuation.
_HEADERS = {
    "set": ("set", "setname", "geneset", "gsname", "pathway", "term"),
    "id": ("id", "gene", "geneid", "genesymbol", "symbol", "feature", "probe", "protein", "marker"),
}


def read_sets(source: Any, encoding: str | None = None) -> dict[str, list[str]]:
    """Return each set's ids, in the file's order. A GMT file is known by its name."""
    name = source_name(source)
    sets = _from_gmt(source, encoding) if _GMT.search(name) else _from_table(source, encoding)
    if not any(sets.values()):
        raise ValueError(f"{name}: there is no set with an id in it")
    return sets


def _lines(source: Any, encoding: str | None) -> Iterator[str]:
    with open_content(source, progress=False) as content:
        for block, _ in content.blocks(encoding, wide=True):
            yield from unicodedata.normalize("NFC", block.decode()).split("\n")[:-1]


def _unquoted(cell: str) -> str:
    cell = cell.strip().strip("\ufeff")
    if len(cell) > 1 and cell[0] == cell[-1] == '"':
        return cell[1:-1].replace('""', '"').strip()
    return cell


def _from_gmt(source: Any, encoding: str | None) -> dict[str, list[str]]:
    sets: dict[str, list[str]] = {}
    with errors_named(source, source_name(source)):
        for number, line in enumerate(_lines(source, encoding), start=1):
            name, *rest = map(_unquoted, line.split("\t"))
            if not (name or any(rest)) or (name.startswith("#") and not any(rest)):
                continue
            if not (name and rest):
                raise ValueError(
                    f"line {number:,} is not a set: a GMT line has a name, a description and then "
                    "the ids, with tabs between them"
                )
            if name in sets:
                raise ValueError(f"line {number:,} repeats the set {name!r}: rename one of the two")
            sets[name] = [cell for cell in rest[1:] if cell]
    return sets


def _key(header: str) -> str:
    return re.sub(r"[\W_]", "", header).lower()


def _known(row: Sequence[str]) -> int:
    keys = set(map(_key, row))
    return sum(not keys.isdisjoint(names) for names in _HEADERS.values())


def _column(table: Table, role: str) -> int:
    """Return the column that is headed with the role itself, or else the only one that fits it."""
    keys = list(map(_key, table.headers))
    fitting = [i for i, key in enumerate(keys) if key == role]
    fitting = fitting or [i for i, key in enumerate(keys) if key in _HEADERS[role]]
    if len(fitting) > 1:
        named = a_few([table.headers[i] for i in fitting])
        raise ValueError(f"the {role} could be in any of {named}: head just one of them {role!r}")
    if not fitting:
        raise ValueError(
            f"a table of sets needs the columns 'set' and 'id', but has {a_few(table.headers)}. "
            "If it is a GMT file, its name must end in .gmt"
        )
    return fitting[0]


def _from_table(source: Any, encoding: str | None) -> dict[str, list[str]]:
    sets: dict[str, list[str]] = {}
    with open_table(source, _known, encoding=encoding) as (table, _):
        positions = [_column(table, role) for role in _HEADERS]
        columns = dict(zip(sorted(positions), table.load(sorted(positions)), strict=True))
        names, ids = (composed(as_text(columns[i])).to_pylist() for i in positions)
        for row, (name, member) in enumerate(zip(names, ids, strict=True), start=1):
            if name and member:
                # Spaces that look alike must not split a set in two.
                sets.setdefault(" ".join(name.split()), []).append(member)
            elif name or member:
                raise ValueError(
                    f"row {row:,} has {name or member!r} but no {'id' if name else 'set'}: each "
                    "row needs a set and one id"
                )
    return sets
