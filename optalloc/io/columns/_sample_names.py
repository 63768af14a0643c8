"""Which columns of a matrix are the subjects of a sample sheet."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence
from typing import TypeAlias

import pandas as pd

from optalloc._inputs import a_few
from optalloc.io._messages import option
from optalloc.io.sources._table import is_number

#: The text before an id and the text after it, as in ("LFQ intensity ", "") or ("", ".bam").
Affixes: TypeAlias = tuple[str, str]
#: An id starts and ends with a word or a number, so that S1 is not found in S10.
_WORD = re.compile(r"[A-Z]?[a-z]+|[A-Z]+|\d+|.")
#: No header is longer, not even the path of a file.
_LONGEST = 300
_PUNCTUATION = " ._-:/|"


def _plain(text: str) -> str:
    """Disregard capitals and the kind of punctuation: R turns the header S-1 into S.1."""
    lower = text.lower()
    return re.sub(r"[\W_]", ".", lower if len(lower) == len(text) else text)


class Ids:
    """Ids that can be found inside other names."""

    def __init__(self, ids: Collection[str]) -> None:
        are_distinct = len(set(map(_plain, ids))) == len(ids)
        self._spell: Callable[[str], str] = _plain if are_distinct else str
        self._ids = {self._spell(id): id for id in ids if id}
        self._lengths = set(map(len, self._ids))

    def inside(self, names: Iterable[str]) -> dict[Affixes, dict[str, str]]:
        """Return, for each prefix and suffix, the names with an id between them, and that id."""
        found: dict[Affixes, dict[str, str]] = defaultdict(dict)
        for name in names:
            if len(name) > _LONGEST or is_number(name):
                continue
            bounds, spelled = {0, *(word.end() for word in _WORD.finditer(name))}, self._spell(name)
            for start in bounds:
                for end in (start + length for length in self._lengths):
                    if end in bounds and spelled[start:end] in self._ids:
                        found[name[:start], name[end:]][name] = self._ids[spelled[start:end]]
        return {affixes: match for affixes, match in found.items() if len(match) > 1}


def _layer_name(affixes: Affixes) -> str:
    return " ".join(filter(None, (part.strip(_PUNCTUATION) for part in affixes)))


def by_affixes(
    headers: Sequence[str], listing: pd.Index, layer: str | None
) -> tuple[Affixes, dict[str, str]] | None:
    """Return the one prefix and suffix that turn the sheet's ids into headers, and each one's id.

    Several sets of columns, such as MaxQuant's intensities and its counts of peptides, are layers.
    """
    ids = set(listing) - {""}
    # Numbers turn up in headers by chance, so every one of them must be found.
    needed = len(ids) if all(map(is_number, ids)) else len(ids) // 2 + 1
    found = {key: match for key, match in Ids(ids).inside(headers).items() if len(match) >= needed}
    if not found:
        return None
    names = a_few(sorted(map(_layer_name, found)), most=20)
    if layer is not None:
        wanted = layer.strip(_PUNCTUATION).casefold()
        found = {key: x for key, x in found.items() if _layer_name(key).casefold() == wanted}
        if not found:
            raise ValueError(f"there is no layer {layer!r}: the subjects' headers have {names}")
    if len(found) > 1:
        raise ValueError(
            f"each subject has several columns, whose headers have {names} beside its id: choose "
            f"one set with {option('layer', 'NAME')}"
        )
    return found.popitem()


def within_ids(headers: Sequence[str], listing: pd.Index) -> dict[str, str]:
    """Return each header's id, if it is the sheet that adds a prefix or suffix, as in S1.CEL."""
    named = {header for header in headers if header and not is_number(header)}
    found = [x for x in Ids(named).inside(listing).values() if 2 * len(x) > len(listing)]
    return {header: id for id, header in found[0].items()} if len(found) == 1 else {}
