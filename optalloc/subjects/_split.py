"""From one study to two."""

from __future__ import annotations

from typing import Any

import numpy as np

from optalloc._inputs import Ints, number
from optalloc._parallel import as_seed
from optalloc.subjects._layout import Layout
from optalloc.subjects._study import SubjectStudy, analyse


def split_subjects(
    study: SubjectStudy, pilot: float = 1 / 3, *, rng: Any = None
) -> tuple[SubjectStudy, SubjectStudy]:
    """Split one study's subjects at random into a pilot and a main study.

    Testing all the data at once usually finds more than a split does. Split to rehearse a design,
    or where part of the data has been looked at already. Split once: the guarantee does not
    survive a choice among splits.

    Parameters
    ----------
    study : SubjectStudy
        From `read_subjects`.
    pilot : float
        The pilot's share of each group and stratum. Pairs stay together, and so do a donor's rows.
    rng : int or numpy.random.Generator, optional
        The seed.

    Returns
    -------
    pilot, main : SubjectStudy
    """
    if not isinstance(study, SubjectStudy):
        raise ValueError("only a study from read_subjects has subjects to split")
    if not 0 < (share := number(pilot, "pilot")) < 1:
        raise ValueError(f"pilot is a share of the subjects, between 0 and 1, not {share:g}")
    layout = study._layout
    place = _places(layout, np.random.default_rng(as_seed(rng)))
    # Every 1/share-th in that order, so that each group and stratum gives its share, within one.
    chosen = np.floor((place + 1) * share + 0.5) > np.floor(place * share + 0.5)
    note = "One part of a split. Testing all the data at once usually finds more."

    def part(kept: np.ndarray, name: str) -> SubjectStudy:
        source = f"{study.source} ({name} part)"
        origin = {"source": source, "columns": study.columns, "_premises": study._premises}
        values, read = np.ascontiguousarray(study._values[:, kept]), [*study._read, note]
        try:
            return analyse(values, study.ids, layout.take(kept), study.test, read, **origin)
        except ValueError as error:
            raise ValueError(f"{source} is too small, so give it a larger share: {error}") from None

    return part(chosen, "pilot"), part(~chosen, "main")


def _places(layout: Layout, random: np.random.Generator) -> Ints:
    """Put the subjects in a random order, by group and stratum. Rows of one donor share a place."""
    if layout.donors is not None:
        units = _units(layout.donors, None if layout.pairs is None else layout.blocks)
        first = np.unique(units, return_index=True)[1]
        # The share of cases among a unit's rows, so that those with both groups go together too.
        cases = np.bincount(units, layout.outcome) / np.bincount(units)
        group = np.zeros(first.size) if layout.groups is None else cases
        lots = random.permutation(first.size)
        strata = layout.blocks[first]
        if np.unique(strata).size == first.size:  # each unit is a stratum, which orders nothing
            strata = np.zeros_like(strata)
        return np.lexsort((lots, strata, group)).argsort()[units]
    if layout.pairs is not None:
        return random.permutation(layout.blocks.max() + 1)[layout.blocks]
    lots = random.permutation(layout.outcome.size)[layout.subjects.argsort().argsort()]
    group = np.zeros(lots.size) if layout.groups is None else layout.outcome
    return np.lexsort((lots, layout.blocks, group)).argsort()


def _units(donors: Ints, pairs: Ints | None) -> Ints:
    """Number the sets of rows that a donor or a pair holds together."""
    from scipy import sparse
    from scipy.sparse.csgraph import connected_components

    if pairs is None:
        return np.unique(donors, return_inverse=True)[1]
    nodes = donors.max() + pairs.max() + 2
    links = sparse.coo_matrix(
        (np.ones(donors.size), (pairs, pairs.max() + 1 + donors)), (nodes, nodes)
    )
    return np.unique(connected_components(links, directed=False)[1][pairs], return_inverse=True)[1]
