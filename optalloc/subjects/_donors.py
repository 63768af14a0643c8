"""From several rows of each donor, such as its cells, to their mean."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from optalloc._display import counted
from optalloc._inputs import Floats, Ints, a_few
from optalloc.io import Matrix, Measurements


def averaged(table: Measurements, columns: Mapping[str, Sequence[str]]) -> Measurements:
    """Return a table with one row for each donor, or for each outcome of a donor that has two."""
    header, outcome = columns["subject"][0], columns["outcome"][0]
    traits, notes = pd.DataFrame(table.traits), list(table.notes)
    usable = np.ones(len(traits), bool)
    for name in (header, outcome):
        if (blank := usable & traits[name].isna().to_numpy()).any():
            notes.append(f"Rows left out, with no {name!r}: {blank.sum():,}.")
            usable &= ~blank
    if not usable.any():
        raise ValueError(f"no row has both {header!r} and {outcome!r}")
    units = np.full(len(traits), -1)
    units[usable] = traits[usable].groupby([header, outcome], sort=False, observed=True).ngroup()
    sizes = np.bincount(units[usable])
    notes.append(
        f"The rows of each {header!r} are averaged: {counted(int(usable.sum()), 'row')} give "
        f"{counted(sizes.size, 'mean')}, of {sizes.min():,} to {sizes.max():,} rows each."
    )

    found = {}
    for name, column in traits[usable].items():
        by_unit = column.groupby(units[usable])
        found[name] = by_unit.first()
        if not (varies := by_unit.nunique().to_numpy() > 1).any():
            continue
        if column.dtype != float or name not in columns["covariates"]:
            donors = traits[header][varies[units] & usable].unique()
            raise ValueError(
                f"{name!r} differs among the rows of {a_few(donors)} in {header!r}, which are "
                f"averaged. Give each subject one value of it, or do without {name!r}"
            )
        found[name] = by_unit.mean()
        notes.append(f"{name!r} differs among a subject's rows, so its mean is used.")

    descriptions = {}
    for name, column in table.descriptions.items():
        by_unit = column[usable].groupby(units[usable])
        if by_unit.nunique().max() == 1:
            descriptions[name] = by_unit.first()
    matrix = table.values if isinstance(table.values, Matrix) else Matrix(table.values.T)
    return replace(
        table,
        values=_means(matrix, units, table.features),
        subjects=pd.Index(found[header].to_numpy()),
        id_header=header,
        traits=found,
        descriptions=descriptions,
        notes=notes,
    )


def _means(matrix: Matrix, units: Ints, features: pd.Index) -> Floats:
    """Return each feature's mean in each unit, over the rows that have a value. −1 is no unit."""
    from scipy import sparse

    rows, count = np.flatnonzero(units >= 0), units.max() + 1
    matrix.require_room(count)
    members = sparse.csc_array((np.ones(rows.size), (units[rows], rows)), (count, units.size))
    sums, gaps = np.zeros((2, count, matrix.shape[1]))
    for part, columns, block in matrix.blocks():
        stored = block.data if sparse.issparse(block) else block
        if np.isinf(stored).any():
            endless = np.unique((abs(block) == np.inf).nonzero()[1])
            raise infinite_values(features[columns][endless])
        totals = [(sums, block)]
        if (missing := np.isnan(stored)).any():
            totals = [
                (sums, _with(block, np.where(missing, 0.0, stored))),
                (gaps, _with(block, missing)),
            ]
        # Only the units with a row in the block are touched, however many there are in all.
        present = np.unique(units[part][units[part] >= 0])
        weights = members[:, part][present].tocsr()
        for total, terms in totals:
            added = weights @ terms
            total[present, columns] += added.toarray() if sparse.issparse(added) else added
    with np.errstate(invalid="ignore"):
        return np.ascontiguousarray((sums / (np.bincount(units[rows])[:, None] - gaps)).T)


def _with(block: Any, stored: np.ndarray) -> Any:
    """Return a block like the given one, dense or sparse, that stores other values."""
    if isinstance(block, np.ndarray):
        return stored.astype(float)
    return type(block)((stored.astype(float), block.indices, block.indptr), block.shape)


def infinite_values(features: pd.Index) -> ValueError:
    return ValueError(f"the matrix has infinite values, in {a_few(features)}: make them NaN")
