"""Raw measurements: a table of subjects, a matrix with its sample sheet, or an AnnData object."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from optalloc._display import counted
from optalloc._inputs import Bools, Floats, a_few, choice
from optalloc.io._messages import Notes, option
from optalloc.io.checks._bookkeeping import is_serial, is_total, row_numbers, summaries
from optalloc.io.columns._sample_names import Ids, by_affixes, within_ids
from optalloc.io.sources._annotated import Matrix, is_annotated, open_annotated
from optalloc.io.sources._matrix import Cells, listed, names_of
from optalloc.io.sources._source import open_table, source_name
from optalloc.io.sources._table import Scorer, Table, is_number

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
#: Columns that describe the subjects stand within so many places of either end of a table.
_DESCRIPTIONS = 50
#: In a panel with fewer features, a sum such as total cholesterol is an endpoint of its own.
_SMALL_PANEL = 10


@dataclass(frozen=True, eq=False)
class Measurements:
    """What was measured on each row of subjects, and what else is known of it.

    Attributes
    ----------
    values : ndarray or Matrix
        An array has a row for each feature and a column for each subject, and NaN for no value.
    subjects : pandas.Index or None
        The ids, if the source has any; `id_header` is the header of their column.
    traits : dict of pandas.Series
        The columns that were asked for, as numbers, text or a Categorical, with NaN for a blank.
    descriptions : dict of pandas.Series
        The text of the columns that could say which rows have one donor.
    """

    values: Floats | Matrix
    features: pd.Index
    subjects: pd.Index | None
    id_header: str | None
    traits: dict[str, pd.Series]
    descriptions: dict[str, pd.Series]
    source: str
    notes: list[str]


@dataclass(frozen=True)
class _Request:
    traits: Sequence[str]
    blocks: Sequence[str]
    subject: str | None
    id: str | None
    ignore: Sequence[str]
    layer: str | None

    def traits_in(self, cells: Cells) -> dict[str, pd.Series]:
        """Read the columns that have a role. Donors are text, so that 007 is not 7."""
        found = {}
        for name in self.traits:
            position = cells.position(name)
            if name == self.subject:
                found[name] = cells.labels(position)
            else:
                found[name] = cells.trait(position, is_label=name in self.blocks)
        return found


def read_measurements(
    source: Any,
    traits: Sequence[str],
    stack: ExitStack,
    *,
    blocks: Sequence[str] = (),
    subject: str | None = None,
    samples: Any = None,
    id: str | None = None,
    ignore: Sequence[str] = (),
    layer: str | None = None,
    **reading: Any,
) -> Measurements:
    """Read every numeric column but `traits`, `id` and `ignore`. `reading` is for `open_table`.

    Among the traits, `blocks` hold labels whatever they look like, and `subject` names the donors.
    A `Matrix` can be read until `stack` is closed.
    """
    if reading.get("decimal") is not None:
        choice(reading["decimal"], "decimal", (".", ","))
    request = _Request(traits, blocks, subject, id, ignore, layer)
    if is_annotated(source):
        if samples is not None:
            raise ValueError("an AnnData object has its sample sheet in obs: leave out samples")
        return _annotated(source, request, stack)
    if samples is not None:
        return _with_sheet(source, samples, request, reading)
    if layer is not None:
        raise ValueError(
            "layer chooses a matrix of AnnData, or a set of columns beside a sample sheet, and "
            "this table is neither: leave it out"
        )
    return _of_subjects(source, request, reading)


def _scorer(*choices: Iterable[str | None]) -> Scorer:
    """Rate a row by how many it has of one set of headers."""
    sets = [{header.casefold() for header in headers if header} for headers in choices]
    return lambda row: max(map(len, map(set(map(str.casefold, row)).intersection, sets)))


def _descriptions(cells: Cells, positions: Sequence[int]) -> dict[str, pd.Series]:
    return {cells.name(i): cells.labels(i) for i in positions}


def _note_summaries(names: Collection[str], what: str, notes: Notes) -> None:
    if len(names):
        notes.add(f"{what} that sum up the others, so left out: {listed(names)}.")


def _of_subjects(source: Any, request: _Request, reading: dict[str, Any]) -> Measurements:
    """Read a table with a row for each subject."""
    score = _scorer([*request.traits, request.id])
    with open_table(source, score, wide=True, **reading) as (table, notes):
        hint = f". If the rows are features, give the sample sheet with {option('samples', 'FILE')}"
        cells = Cells(table, reading.get("decimal"), notes)
        described = [cells.position(name, hint) for name in request.traits]
        if request.id is None:
            key = cells.id_column(_SUBJECT, described)
        else:
            key = cells.position(request.id)
        chosen = cells.numeric(cells.others([*described, key], request.ignore))
        features = names_of([table.headers[i] for i in chosen], "feature")
        values = cells.numbers(chosen, None if key is None else cells.text(key))
        values = _without_summary_rows(cells, values, [key, *described[:1]], notes)
        if not (kept := _measuring(values, features, notes)).all():
            values, features = values[kept], features[kept]
        if doubtful := [x for x in features if _DESCRIPTIVE.fullmatch(x) or _SUBJECT.fullmatch(x)]:
            notes.add(
                f"Tested as features, though they may describe the subjects: {listed(doubtful)}. "
                f"{option('ignore', 'HEADER')} leaves a column out."
            )
        subjects = None if key is None or request.subject else cells.ids(key)
        found = request.traits_in(cells)
        fractional = {*np.array(chosen)[kept][values[:, 0] % 1 > 0].tolist()}
        legible = cells.legible()
        outer = sorted({*legible[:_DESCRIPTIONS], *legible[-_DESCRIPTIONS:]} - fractional)
        descriptions = _descriptions(cells, outer)
    header = None if key is None else table.headers[key] or None
    name = source_name(source)
    return Measurements(
        values, features, subjects, header, found, descriptions, name, notes.sentences
    )


def _without_summary_rows(
    cells: Cells, values: Floats, naming: Sequence[int | None], notes: Notes
) -> Floats:
    """Drop the rows that sum up the subjects. The word for one stands in a column of `naming`."""
    names = [""] * values.shape[1]
    for text in (cells.text(i) for i in naming if i is not None):
        # A word that recurs, such as "average", is the label of a group.
        words = np.where(text.duplicated(keep=False), "", text)
        names = [name or word for name, word in zip(names, words, strict=True)]
    summary = summaries(values.T, names)
    if not summary.any():
        return values
    _note_summaries([names[i] or f"row {i + 1}" for i in np.flatnonzero(summary)], "Rows", notes)
    cells.keep_rows(~summary)
    return np.ascontiguousarray(values[:, ~summary])


def _measuring(values: Floats, features: pd.Index, notes: Notes) -> Bools:
    """Return which columns of a table of subjects are neither row numbers nor totals."""
    names = features.tolist()
    serial = row_numbers(values, names)
    serial[serial] = [not _DESCRIPTIVE.fullmatch(name) for name in features[serial]]
    if serial.any():
        notes.add(f"Columns of row numbers, so left out: {listed(features[serial])}.")
    rest = np.flatnonzero(~serial)
    summary = np.zeros(len(names), bool)
    summary[rest] = summaries(values[rest] if serial.any() else values, features[rest].tolist())
    if len(names) < _SMALL_PANEL:
        summary &= [is_total(name) for name in names]
    _note_summaries(features[summary], "Columns", notes)
    return ~serial & ~summary


def _listing(sheet: Cells, keys: dict[int, pd.Index], found: dict[int, int]) -> int:
    """Return the sheet's column that has the matrix's headers. Another might mislabel them all."""
    ranks = {
        i: (not sheet.counts_rows(i), bool(_SUBJECT.fullmatch(sheet.name(i))))
        for i in found
        if 2 * found[i] > max(found.values())
    }
    first, *rest = (i for i, rank in ranks.items() if rank == max(ranks.values()))
    if rivals := [i for i in rest if not keys[i].equals(keys[first])]:
        names = a_few([sheet.name(i) for i in (first, *rivals)])
        raise ValueError(f"its headers are in the sample sheet's columns {names}: keep only one")
    return first


def _id_columns(sheet: Cells, keys: dict[int, pd.Index]) -> dict[int, pd.Index]:
    """Return the sheet's columns that may be looked for inside the headers.

    Numbers need a header that says they are ids: the order of a run would fit S1, S2, ... too.
    """
    return {
        i: key
        for i, key in keys.items()
        if key[key != ""].is_unique
        and (_SUBJECT.fullmatch(sheet.name(i)) or not any(map(is_number, key)))
    }


def _header_scorer(sheet: Cells, keys: dict[int, pd.Index]) -> Scorer:
    exact = _scorer(*keys.values())
    ids = Ids({id for key in _id_columns(sheet, keys).values() for id in key})
    return lambda row: max([exact(row), *map(len, ids.inside(row).values())])


def _match(
    sheet: Cells, keys: dict[int, pd.Index], headers: list[str], layer: str | None, notes: Notes
) -> tuple[pd.Index, dict[str, str], tuple[str, str]]:
    """Return the sheet's ids, the id of each header that has one, and the text around the ids."""
    present = set(headers) - {""}
    exact = {i: len(present.intersection(key)) for i, key in keys.items()}
    if max(exact.values()) < 2 or layer is not None:
        columns = _id_columns(sheet, keys)
        fits = {i: fit for i, key in columns.items() if (fit := by_affixes(headers, key, layer))}
        if fits:
            chosen = _listing(sheet, keys, {i: len(fit[1]) for i, fit in fits.items()})
            affixes, ids = fits[chosen]
            header, id = next(iter(ids.items()))
            notes.add(f"The headers are matched to the sample sheet as {header!r} is to {id!r}.")
            return keys[chosen], ids, affixes
        if layer is not None:
            raise ValueError(f"no headers have {layer!r} beside the subjects' ids: leave out layer")
        inner = {i: ids for i, key in columns.items() if (ids := within_ids(headers, key))}
        if inner:
            chosen = _listing(sheet, keys, {i: len(ids) for i, ids in inner.items()})
            header, id = next(iter(inner[chosen].items()))
            notes.add(f"The headers are matched to the sample sheet as {header!r} is to {id!r}.")
            return keys[chosen], inner[chosen], ("", "")
    if not max(exact.values()):
        raise ValueError(
            f"none of its headers ({a_few(headers)}) is in any column of the sample sheet. With a "
            "sample sheet, each subject needs a column"
        )
    listing = keys[_listing(sheet, keys, exact)]
    return listing, {id: id for id in listing if id}, ("", "")


def _feature_column(cells: Cells, table: Table, measured: list[int], notes: Notes) -> int:
    key = cells.id_column(_FEATURE, set(measured))
    if key is None and (key := next(iter(table.labels), None)) is None:
        raise ValueError(f"no column names the features: choose one with {option('id', 'HEADER')}")
    # One run's serial numbers, such as MaxQuant's "id", would join the wrong rows of two studies.
    numbers = pd.to_numeric(pd.Series(cells.text(key), dtype=object), "coerce").to_numpy(float)
    if table.headers[key] and is_serial(numbers) and numbers.min() <= 1:
        for position in sorted(set(cells.legible()) - set(measured)):
            if cells.holds_names(position) and (cells.text(position) != "").all():
                notes.add(
                    f"{cells.name(key)!r} only numbers the rows, so {cells.name(position)!r} names "
                    "the features."
                )
                return position
    return key


def _with_sheet(
    source: Any, samples: Any, request: _Request, reading: dict[str, Any]
) -> Measurements:
    """Read a matrix with a column for each subject."""
    # `sheet` names the matrix's sheet. In the same workbook, the outcome's header finds the other.
    how: dict[str, Any] = {**reading, "sheet": None}
    with open_table(samples, _scorer(request.traits), **how) as (table, sheet_notes):
        sheet = Cells(table, reading.get("decimal"), sheet_notes)
        found = request.traits_in(sheet)
        keys = {i: sheet.text(i) for i in sheet.legible()}
        descriptions = _descriptions(sheet, list(keys))
    with open_table(source, _header_scorer(sheet, keys), wide=True, **reading) as (table, notes):
        cells, headers = Cells(table, reading.get("decimal"), notes), table.headers
        ignored = set(map(cells.position, request.ignore))
        offered = [header for i, header in enumerate(headers) if i not in ignored]
        listing, ids, (prefix, suffix) = _match(sheet, keys, offered, request.layer, notes)
        # A subject whose column is ignored is not missing from the matrix.
        ids |= {headers[i]: _between(headers[i], prefix, suffix) for i in ignored}
        listed_ids = set(listing) - {""}
        measured = [i for i, header in enumerate(headers) if ids.get(header) in listed_ids]
        if request.id is None:
            key = _feature_column(cells, table, measured, notes)
        else:
            key = cells.position(request.id)
        unmeasured = listing[~listing.isin([ids[headers[i]] for i in measured])]
        kept = set(cells.others([key], request.ignore))
        unlisted = cells.numeric(sorted(kept - set(measured)), required=False)
        strangers = [cells.name(i) for i in unlisted]
        if other_sets := [x for x in strangers if not _between(x, prefix, suffix)]:
            notes.add(f"Columns of other quantities, so left out: {listed(other_sets)}.")
        _account(unmeasured, [x for x in strangers if _between(x, prefix, suffix)], notes)
        measured = [i for i in measured if i in kept]
        subjects = names_of([ids[headers[i]] for i in measured], "subject")
        rows = np.flatnonzero(listing.isin(subjects))
        rows = rows[names_of(listing[rows], "subject in the sample sheet").get_indexer(subjects)]
        values = cells.numbers(measured, cells.text(key), by_row=True)
        if (summary := summaries(values, cells.text(key).tolist())).any():
            _note_summaries(cells.text(key)[summary], "Rows", notes)
            cells.keep_rows(~summary)
            values = values[~summary]
        features = names_of(cells.ids(key), "feature")
    found, descriptions = (
        {name: column.iloc[rows].reset_index(drop=True) for name, column in columns.items()}
        for columns in (found, descriptions)
    )
    said, name = sheet_notes.sentences + notes.sentences, source_name(source)
    return Measurements(values, features, subjects, None, found, descriptions, name, said)


def _between(header: str, prefix: str, suffix: str) -> str:
    """Return what a header has between a prefix and a suffix, or "" if it lacks them."""
    if header.startswith(prefix) and header.endswith(suffix):
        return header[len(prefix) : len(header) - len(suffix)]
    return ""


def _account(unmeasured: Collection[str], unlisted: Collection[str], notes: Notes) -> None:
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


def _annotated(source: Any, request: _Request, stack: ExitStack) -> Measurements:
    """Read an AnnData object or an .h5ad file."""
    name = "AnnData object" if hasattr(source, "obs") else source_name(source)
    try:
        data = open_annotated(source, request.layer, stack)
        if 0 in data.stored.shape:
            raise ValueError("its matrix is empty")
        features = pd.Index([str(feature) for feature in data.var_names])
        known = {*features, *data.obs.columns}
        if unknown := [header for header in request.ignore if header not in known]:
            raise ValueError(f"ignore names {a_few(unknown)}, which var_names lacks")
        kept = ~features.isin(request.ignore)
        if not kept.any():
            raise ValueError("every feature is ignored, so none is left to be tested")
        features = names_of(features[kept], "feature")
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None
    with open_table(data.obs, _scorer(request.traits)) as (table, notes):
        obs = Cells(table, None, notes, skip_blank=False)
        found = request.traits_in(obs)
        key = 0 if request.id is None else obs.position(request.id)
        subjects = None if request.subject else obs.ids(key)
        descriptions = _descriptions(obs, obs.legible())
        if masked := int(np.count_nonzero(np.ma.getmask(data.stored))):
            notes.add(f"Masked values, so left out: {masked:,}.")
    values, header = Matrix(data.stored, kept), table.headers[key] or None
    return Measurements(
        values, features, subjects, header, found, descriptions, name, notes.sentences
    )
