"""Raw measurements: a table of subjects, a matrix with its sample sheet, or an AnnData object."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from optalloc._display import counted
from optalloc._inputs import Floats, a_few, choice
from optalloc.io._messages import Notes, option
from optalloc.io.sources._matrix import Cells, listed, names_of
from optalloc.io.sources._source import open_table, source_name
from optalloc.io.sources._table import Scorer

_SUBJECT = re.compile(
    r"(?i)((u?subj(ect)?|sample|patient|participant|donor|animal|mouse|individual|record)"
    r"[ ._-]?(ids?|name|no|number)?|[ip]?id|name)"
)
_FEATURE = re.compile(
    r"(?i)((ensembl_|entrez_?)?gene|entrez|probe(set)?|feature|marker|protein|transcript|metabolite)"
    r"[ ._-]?(id|name|symbol)?|id(_ref)?|name|symbol"
)
_DESCRIPTIVE = re.compile(
    r"(?i)age|sex|gender|batch|plate|site|cent(er|re)|bmi|year|visit|pair|fid"
)


@dataclass(frozen=True, eq=False)
class Measurements:
    """`values` has a row for each feature and a column for each subject, and NaN for no value.

    `subjects` is None if the source does not name them. `traits` holds the columns that were asked
    for: numbers where all their cells are, or else text, with NaN for a blank.
    """

    values: Floats
    features: pd.Index
    subjects: pd.Index | None
    traits: dict[str, pd.Series]
    source: str
    notes: list[str]


def read_measurements(
    source: Any,
    traits: Sequence[str],
    *,
    samples: Any = None,
    id: str | None = None,
    ignore: Sequence[str] = (),
    **reading: Any,
) -> Measurements:
    """Read every numeric column but `traits`, `id` and `ignore`. `reading` is for `open_table`."""
    if reading.get("decimal") is not None:
        choice(reading["decimal"], "decimal", (".", ","))
    if all(hasattr(source, name) for name in ("X", "obs", "var_names")):
        if samples is not None:
            raise ValueError("an AnnData object has its sample sheet in obs: leave out samples")
        return _annotated(source, traits, id, ignore)
    if samples is not None:
        return _with_sheet(source, samples, traits, id, ignore, reading)
    with open_table(source, _scorer([*traits, id]), **reading) as (table, notes):
        hint = f". If the rows are features, give the sample sheet with {option('samples', 'FILE')}"
        cells = Cells(table, reading.get("decimal"), notes)
        described = [cells.position(name, hint) for name in traits]
        key = cells.id_column(_SUBJECT, described) if id is None else cells.position(id)
        subjects = None if key is None else cells.ids(key)
        rest = cells.others([*described, key], ignore)
        chosen = cells.numeric(rest)
        features = names_of([table.headers[i] for i in chosen], "feature")
        if doubtful := [x for x in features if _DESCRIPTIVE.fullmatch(x) or _SUBJECT.fullmatch(x)]:
            notes.add(
                f"Tested as features, though they may describe the subjects: {listed(doubtful)}. "
                f"{option('ignore', 'HEADER')} leaves a column out."
            )
        values = cells.numbers(chosen, subjects)
        found = {name: cells.trait(i) for name, i in zip(traits, described, strict=True)}
    name = source_name(source)
    return Measurements(values, features, subjects, found, name, notes.sentences)


def _scorer(*choices: Iterable[str | None]) -> Scorer:
    """Rate a row by how many it has of one set of headers."""
    sets = [{header.casefold() for header in headers if header} for headers in choices]
    return lambda row: max(map(len, map(set(map(str.casefold, row)).intersection, sets)))


def _listing(sheet: Cells, keys: list[pd.Index], headers: pd.Index) -> pd.Index:
    """Return the sheet's column that has the matrix's headers. Another might mislabel them all."""
    found = [key[key != ""].intersection(headers).size for key in keys]
    if not max(found):
        raise ValueError(
            f"none of its headers ({a_few(headers)}) is in any column of the sample sheet. With a "
            "sample sheet, each subject needs a column"
        )
    ranks = {
        i: (not sheet.counts_rows(i), bool(_SUBJECT.fullmatch(sheet.name(i))))
        for i in range(len(keys))
        if 2 * found[i] > max(found)
    }
    first, *rest = (i for i, rank in ranks.items() if rank == max(ranks.values()))
    if rivals := [i for i in rest if not keys[i].equals(keys[first])]:
        names = a_few([sheet.name(i) for i in (first, *rivals)])
        raise ValueError(f"its headers are in the sample sheet's columns {names}: keep only one")
    return keys[first]


def _with_sheet(
    source: Any,
    samples: Any,
    traits: Sequence[str],
    id: str | None,
    ignore: Sequence[str],
    reading: dict[str, Any],
) -> Measurements:
    # `sheet` names the matrix's sheet. In the same workbook, the outcome's header finds the other.
    how: dict[str, Any] = {**reading, "sheet": None}
    with open_table(samples, _scorer(traits), **how) as (table, sheet_notes):
        sheet = Cells(table, reading.get("decimal"), sheet_notes)
        found = {name: sheet.trait(sheet.position(name)) for name in traits}
        keys = [sheet.text(i) for i in range(len(table.headers))]
    with open_table(source, _scorer(*keys), **reading) as (table, notes):
        cells = Cells(table, reading.get("decimal"), notes)
        headers = pd.Index(table.headers)
        listing = _listing(sheet, keys, headers)
        measured = np.flatnonzero(headers.isin(listing) & (headers != "")).tolist()
        key = cells.id_column(_FEATURE, measured) if id is None else cells.position(id)
        if key is None and (key := next(iter(table.labels), None)) is None:
            raise ValueError(
                f"no column names the features: choose one with {option('id', 'HEADER')}"
            )
        features = names_of(cells.ids(key), "feature")
        kept = cells.others([key], ignore)
        strangers = cells.numeric(sorted(set(kept) - set(measured)), required=False)
        measured = sorted(set(kept) & set(measured))
        subjects = names_of(headers[measured], "subject")
        _account(listing[~listing.isin(headers)], headers[strangers], notes)
        rows = np.flatnonzero(listing.isin(subjects))
        rows = rows[names_of(listing[rows], "subject in the sample sheet").get_indexer(subjects)]
        values = np.ascontiguousarray(cells.numbers(measured, features).T)
    found = {name: column.iloc[rows].reset_index(drop=True) for name, column in found.items()}
    said = sheet_notes.sentences + notes.sentences
    return Measurements(values, features, subjects, found, source_name(source), said)


def _account(unmeasured: pd.Index, unlisted: pd.Index, notes: Notes) -> None:
    """Account for subjects that only the sheet has, and for columns that only the matrix has."""
    if len(unmeasured) and len(unlisted):
        raise ValueError(
            f"the sample sheet does not match: it lacks {counted(len(unlisted), 'column')} "
            f"({a_few(unlisted)}), and has {counted(len(unmeasured), 'subject')} with no column "
            f"({a_few(unmeasured)}). Spell the ids alike, or leave columns out with "
            + option("ignore", "HEADER")
        )
    if len(unmeasured):
        notes.warn(f"In the sample sheet but not in the matrix, so left out: {listed(unmeasured)}.")
    if len(unlisted):
        notes.warn(f"Columns that the sample sheet lacks, so left out: {listed(unlisted)}.")


def _annotated(
    data: Any, traits: Sequence[str], id: str | None, ignore: Sequence[str]
) -> Measurements:
    with open_table(data.obs, _scorer(traits)) as (table, notes):
        obs = Cells(table, None, notes, skip_blank=False)
        found = {name: obs.trait(obs.position(name)) for name in traits}
        subjects = obs.ids(0 if id is None else obs.position(id))
    if data.X is None:
        raise ValueError("the AnnData object has no X: put the layer to be tested there")
    matrix = data.X[:, :]  # this also loads a matrix that is backed by a file
    values = np.array(
        (matrix.toarray() if hasattr(matrix, "toarray") else matrix).T, float, order="C"
    )
    features = names_of([str(name) for name in data.var_names], "feature")
    if unknown := [name for name in ignore if name not in features]:
        raise ValueError(f"ignore names {a_few(unknown)}, which var_names lacks")
    kept = ~features.isin(ignore)
    if (endless := np.isinf(values).any(axis=1) & kept).any():
        raise ValueError(f"X has infinite values, in {a_few(features[endless])}: make them NaN")
    return Measurements(values[kept], features[kept], subjects, found, "AnnData object", [])
