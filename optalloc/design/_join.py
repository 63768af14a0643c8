"""Match the rows of a main study to the hypotheses of a design, by id and by allele."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from optalloc._inputs import Bools, Floats, Ints, a_few
from optalloc.study import Study


@dataclass(frozen=True, eq=False)
class Join:
    """How a main study lines up with a design.

    Attributes
    ----------
    position : ndarray
        For each row of the main study, its index in the design, or −1.
    absent : ndarray
        The indices of the design that the main study lacks.
    orientation : ndarray
        For each row of the main study, what puts its sign on the design's coding: +1, −1 for
        swapped alleles, or 0 where the alleles do not tell. +1 for a row not in the design.
    notes : tuple of str
        A count of each case that occurred.
    """

    position: Ints
    absent: Ints
    orientation: Floats
    notes: tuple[str, ...]


def join(
    design_ids: Any,
    design_effect_alleles: Any,
    design_other_alleles: Any,
    main: Study,
    disjoint: bool = False,
) -> Join:
    """Line `main` up with a design's unique ids and upper-case alleles (None if it has none).

    The two must have an id in common, unless they may be `disjoint`.

    Examples
    --------
    >>> import pandas as pd
    >>> from optalloc.io import read_study
    >>> main = read_study(pd.DataFrame({"id": ["c", "x", "a"], "z": [1.0, 2.0, -3.0]}))
    >>> joined = join(["a", "b", "c"], None, None, main)
    >>> joined.position, joined.absent
    (array([ 2, -1,  0]), array([1]))
    """
    planned, found = _text(design_ids), _text(main.ids)
    if planned.equals(found):
        position = np.arange(len(found))
    else:
        position = pc.index_in(found, value_set=planned).fill_null(-1).to_numpy().astype(np.intp)
    shared = position >= 0
    if not (shared.any() or disjoint):
        raise ValueError(
            f"{main.source} has no id in common with the pilot: it has {a_few(main.ids)}, and the "
            f"pilot has {_named(planned, np.arange(len(planned)))}. Both must use the same kind "
            "of id; columns={'id': HEADER} (--column id=HEADER) chooses another column"
        )
    seen = np.zeros(len(planned), dtype=bool)
    seen[position[shared]] = True
    notes = _count(found, ~shared, "In the main study but not in the pilot")
    notes += _count(planned, ~seen, "In the pilot but absent from the main study")

    orientation = np.ones(len(found))
    if design_effect_alleles is not None and main.effect_alleles is not None:
        rows = pa.array(position, mask=~shared)
        same, swapped, ambiguous = _compare_alleles(
            _alleles(design_effect_alleles, len(planned)).take(rows),
            _alleles(design_other_alleles, len(planned)).take(rows),
            _alleles(main.effect_alleles, len(found)),
            _alleles(main.other_alleles, len(found)),
        )
        mismatched = shared & ~(same | swapped | ambiguous)
        orientation[swapped] = -1
        orientation[ambiguous | mismatched] = 0
        notes += _count(found, swapped, "Effect and other allele swapped, so the sign is flipped")
        notes += _count(found, ambiguous, "Strand-ambiguous alleles (A/T, C/G), so no direction")
        notes += _count(found, mismatched, "Alleles mismatched or missing, so no direction")
    elif design_effect_alleles is not None or main.effect_alleles is not None:
        side = "pilot" if main.effect_alleles is None else "main study"
        notes.append(f"Only the {side} names its alleles: both are taken to use the same coding.")
    return Join(position, np.flatnonzero(~seen), orientation, tuple(notes))


def _text(values: Any) -> pa.ChunkedArray:
    array = pa.array(values.array if isinstance(values, pd.Index | pd.Series) else values)
    return pa.chunked_array(array if isinstance(array, pa.ChunkedArray) else [array]).cast(
        pa.large_string()
    )


def _alleles(values: Any, rows: int) -> pa.ChunkedArray:
    """Return alleles with nulls for those unknown, which then equal nothing."""
    if values is None:
        return pa.chunked_array([pa.nulls(rows, pa.large_string())])
    text = _text(values)
    return pc.if_else(pc.equal(text, ""), None, text)


def _compare_alleles(
    effect: pa.ChunkedArray,
    other: pa.ChunkedArray,
    main_effect: pa.ChunkedArray,
    main_other: pa.ChunkedArray,
) -> tuple[Bools, Bools, Bools]:
    """Return which rows have the same coding, the opposite one, and one that a strand flip hides.

    Some formats name the effect allele only. One match is then enough, if nothing contradicts it.
    """

    def agree(first: pa.ChunkedArray, second: pa.ChunkedArray) -> Bools:
        return pc.coalesce(pc.and_kleene(first, second), first, second, False).to_numpy()

    def palindromic(first: pa.ChunkedArray, second: pa.ChunkedArray) -> Bools:
        # A base and its complement stand at mirrored places in "ACGT".
        bases = pa.array(list("ACGT"), pa.large_string())
        total = pc.add(pc.index_in(first, bases), pc.index_in(second, bases))
        return pc.equal(total, 3).fill_null(False).to_numpy()

    same = agree(pc.equal(effect, main_effect), pc.equal(other, main_other))
    swapped = agree(pc.equal(effect, main_other), pc.equal(other, main_effect))
    either_strand = palindromic(effect, other) | palindromic(main_effect, main_other)
    ambiguous = (same | swapped) & either_strand
    clear = (same ^ swapped) & ~ambiguous
    return same & clear, swapped & clear, ambiguous


def _named(ids: pa.ChunkedArray, rows: Ints) -> str:
    return a_few([ids[int(row)].as_py() for row in rows[:3]], rows.size, most=3)


def _count(ids: pa.ChunkedArray, chosen: Bools, case: str) -> list[str]:
    rows = np.flatnonzero(chosen)
    return [f"{case}: {rows.size:,} ({_named(ids, rows)})."] if rows.size else []
