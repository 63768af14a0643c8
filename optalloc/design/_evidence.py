"""Gather pilots, annotations, blocks and importance on one list of ids."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from optalloc._inputs import Floats, Ints, as_weights, number, vector, warn
from optalloc.design._account import described
from optalloc.design._join import join
from optalloc.design._limits import Limits
from optalloc.design._saved import Parts
from optalloc.io import read_annotations, read_study
from optalloc.pilot import Column, EvidenceModel, PilotScores, require_separate, scores_of_pilot
from optalloc.study import DESIGN_ROLES, Study
from optalloc.subjects import Fingerprints, SubjectStudy

#: Time and memory grow with pilots × hypotheses, and the weights of more are poorly learned.
_MOST_PILOTS = 50
_TABLES = (".csv", ".tsv", ".txt", ".tab", ".xlsx", ".parquet", ".gz", ".bz2", ".xz")


def as_pilot(study: Study) -> Study:
    """Warn of a pilot of winners, and point the hits of a one-sided one to its side."""
    if study.selection or (study.family_size or 0) > len(study):
        warn(
            f"{study.source} seems to hold the top rows only. A prior that is fitted to winners "
            "overstates the effects, and so the power: give every row of the pilot if you can. "
            "The error rate does not depend on it."
        )
    if study.alternative == "two-sided":
        return study
    side = 1.0 if study.alternative == "greater" else -1.0
    return replace(study, signs=np.where(study.pvalues < 0.5, side, 0.0))


class _Ids:
    """The ids seen so far. Each keeps the alleles of the first pilot that has it."""

    def __init__(self) -> None:
        self.ids = pd.Index([], dtype="string[pyarrow]", name="id")
        self.alleles: list[pd.Index] | None = None

    def add(self, ids: pd.Index, alleles: Sequence[pd.Index | None] = (None, None)) -> Ints:
        """Return where these ids stand, once the new ones are added."""
        ids = ids.astype(self.ids.dtype)
        rows = np.arange(len(ids)) if ids.equals(self.ids) else self.ids.get_indexer(ids)
        new = np.flatnonzero(rows < 0)
        rows[new] = len(self.ids) + np.arange(new.size)
        if self.alleles is not None or alleles[0] is not None:
            before = self.alleles or [_blanks(len(self.ids))] * 2
            added = (_blanks(new.size) if own is None else own[new] for own in alleles)
            self.alleles = [x.append(y) for x, y in zip(before, added, strict=True)]
        self.ids = self.ids.append(ids[new]).rename("id")
        return rows

    def add_pilot(self, pilot: Study, name: str, n: float | None) -> PilotScores:
        z, signs, spread = scores_of_pilot(as_pilot(pilot))
        if self.alleles is not None and pilot.effect_alleles is not None:
            effect, other = self.alleles
            orientation = join(self.ids, effect, other, pilot, disjoint=True).orientation
            z, signs = np.where(orientation < 0, -z, z), signs * orientation
        rows = self.add(pilot.ids, (pilot.effect_alleles, pilot.other_alleles))
        subjects = vars(Fingerprints.of(pilot)) if isinstance(pilot, SubjectStudy) else None
        if n is None and pilot.n is not None and (pilot.n > 0).any():
            n = float(np.nanmedian(pilot.n))
        signed = (signs != 0).astype(np.intp)
        return PilotScores(name, rows, z, signed, _normal_scores(spread, z.size), n, subjects)


def _blanks(number: int) -> pd.Index:
    return pd.Index(np.full(number, ""), dtype="string[pyarrow]")


def _normal_scores(values: Floats | None, rows: int) -> Floats:
    """Put a pilot's variabilities on a scale that any other pilot shares."""
    if values is None:
        return np.full(rows, np.nan)
    ranks = pd.Series(values).rank().to_numpy()
    return special.ndtri((ranks - 0.5) / np.count_nonzero(~np.isnan(values))).round(3)


def scores_on(pilot: PilotScores, m: int) -> Floats:
    """Return a pilot's z for each of the design's m rows, and NaN where it has none."""
    z = np.full(m, np.nan)
    z[pilot.rows] = pilot.z
    return z


def check_subjects(pilot: PilotScores, ids: pd.Index, study: Study) -> None:
    """Refuse a study that has one of the pilot's subjects."""
    if pilot.subjects is not None and isinstance(study, SubjectStudy):
        Fingerprints(**pilot.subjects).check(ids[pilot.rows], study)


def as_list(items: Any) -> list[Any]:
    """Return the items of an argument that may also be None, or one item alone."""
    if isinstance(items, list | tuple):
        return list(items)
    return [] if items is None else [items]


def _named_pilots(pilots: Any) -> dict[str, Study]:
    given = pilots.items() if isinstance(pilots, Mapping) else ((None, x) for x in as_list(pilots))
    named: dict[str, Study] = {}
    for place, (name, source) in enumerate(given, 1):
        study = read_study(source)
        if study.expected_z is not None:
            raise ValueError(
                f"{study.source} is a planning table, but a pilot needs p-values or standard "
                "errors. For assumed effects, use Design.from_pilot (optalloc allocate)"
            )
        name = study.source if name is None else str(name)
        named[f"pilot {place}" if name in ("data frame", "stream", *named) else name] = study
    if len(named) > _MOST_PILOTS:
        raise ValueError(f"there are {len(named)} pilots: give at most {_MOST_PILOTS}")
    return named


def _pilot_sizes(n_pilot: Any, pilots: int) -> list[float | None]:
    if n_pilot is None:
        return [None] * pilots
    sizes = vector(n_pilot, "n_pilot")[0]
    if sizes.size != pilots or (sizes <= 0).any():
        raise ValueError(f"n_pilot must give a positive size for each of the {pilots} pilots")
    return sizes.tolist()


def is_table(item: Any) -> bool:
    """Tell a table of annotations from the name of a column."""
    return not isinstance(item, str) or item.lower().endswith(_TABLES) or os.path.isfile(item)


def _as_table(item: Any, purpose: str) -> pd.DataFrame:
    """Return columns by id."""
    if isinstance(item, Mapping) and not all(map(np.isscalar, item.values())):
        return pd.concat([_as_table(pd.Series(x).rename(n), n) for n, x in item.items()], axis=1)
    if isinstance(item, Mapping | pd.Series):
        series = pd.Series(item)
        series = series.astype(float) if series.dtype == bool else series
        item = {"id": series.index, purpose if series.name is None else series.name: series.array}
        return read_annotations(pd.DataFrame(item))
    if isinstance(item, np.ndarray | list | tuple):
        raise ValueError(f"{purpose} must be a column's name, a table, or a Series by id")
    return read_annotations(item)


def _split(annotations: Any) -> tuple[list[pd.Series], list[str] | None]:
    """Return the annotations in separate tables, and the names of those in the main study."""
    items = as_list(annotations)
    names = list(dict.fromkeys(item for item in items if not is_table(item)))
    found: list[pd.Series] = []
    for table in (_as_table(item, "annotation") for item in items if is_table(item)):
        # A name that a table has picks its column out, and otherwise the whole table is meant.
        picked = [name for name in names if name in table]
        found += [table[name] for name in picked or _usable(table)]
        names = [name for name in names if name not in picked]
    every = pd.Index([*(column.name for column in found), *names])
    if every.has_duplicates:
        raise ValueError(f"two annotations are called {every[every.duplicated()][0]!r}: rename one")
    return found, None if annotations is None else names


def _usable(table: pd.DataFrame) -> list[str]:
    """Leave out the columns of text that name rows, such as gene symbols."""
    names = [
        name
        for name, column in table.select_dtypes("category").items()
        if column.nunique() > max(column.count() / 2, 20)
    ]
    for name in names:
        warn(f"the annotation {name!r} is not used: it has a different word in most rows")
    return [name for name in table if name not in names]


def _one_column(item: Any, purpose: str) -> pd.Series:
    table = _as_table(item, purpose)
    if table.shape[1] != 1:
        raise ValueError(f"a table of {purpose} must have one column beside the ids")
    return table.iloc[:, 0]


def gathered(
    pilots: Any, annotations: Any, blocks: Any, importance: Any, n_pilot: Any, n_main: Any
) -> Parts:
    """Return the parts of a design; `Design.from_evidence` describes the arguments."""
    studies, known = _named_pilots(pilots), _Ids()
    sizes = dict(zip(studies, _pilot_sizes(n_pilot, len(studies)), strict=True))
    if n_main is not None and (n_main := number(n_main, "n_main")) <= 0:
        raise ValueError(f"n_main must be positive, not {n_main:g}")
    # Pilots that name their alleles go first, since they set the coding.
    order = sorted(studies, key=lambda name: studies[name].effect_alleles is None)
    scores = {name: known.add_pilot(studies[name], name, sizes[name]) for name in order}
    on_design = {name: scores_on(scores[name], len(known.ids)) for name in studies}
    for first, second in combinations(studies, 2):
        require_separate(on_design[first], on_design[second], f"{first} and {second}")
        check_subjects(scores[first], known.ids, studies[second])

    series, columns = _split(annotations)
    if blocks is not None and blocks is not False and is_table(blocks):
        blocks = _one_column(blocks, "blocks")
    worth = _worth(importance, studies)
    for column in (*series, blocks, worth):
        if isinstance(column, pd.Series):
            known.add(column.index)

    def frozen(column: pd.Series) -> Column:
        values = column.reindex(known.ids)
        return Column.of(column.name, values.to_numpy() if values.dtype == float else values.array)

    if isinstance(blocks, pd.Series):
        blocks = frozen(blocks)
    pilot_scores, frozen_series = [scores[name] for name in studies], list(map(frozen, series))
    model = EvidenceModel(
        pilot_scores, frozen_series, columns, "" if blocks is False else blocks, n_main
    )
    facts = [["pilot", described(study)] for study in studies.values()]
    facts += [["note", f"{name}: {x}"] for name, study in studies.items() for x in study.notes]
    if model.n_pilots and n_main:
        facts.append(["sample sizes", f"pilots {model.n_pilots:,.6g}, main study {n_main:,.6g}"])
    filled = None if worth is None else worth.reindex(known.ids).fillna(worth.mean()).to_numpy()
    return Parts(known.ids, model, Limits(), facts, filled, model.n_pilots, *known.alleles or ())


def _worth(importance: Any, studies: dict[str, Study]) -> pd.Series | None:
    """Return importance by id: the caller's, or else that of the first pilot with such a column."""
    for name, study in studies.items():
        for role in (role for role in DESIGN_ROLES if getattr(study, role) is not None):
            if role == "importance" and importance is None:
                importance = pd.Series(study.importance, study.ids)
            else:
                warn(f"the column {study.columns.get(role, role)!r} of {name} has no effect here")
    if importance is None:
        return None
    column = _one_column(importance, "importance")
    as_weights(vector(column, "importance")[0], "importance", column.index)
    return column
