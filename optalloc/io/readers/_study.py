"""Assemble a `Study` from a table's columns."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np

from optalloc._inputs import Floats
from optalloc.io._messages import column_option, option
from optalloc.io._vocabulary import SYNONYMS, is_term
from optalloc.io.checks._adjusted import count_columns
from optalloc.io.checks._competing_columns import (
    SETTLED,
    TESTS_IN_ROW,
    other_pvalues,
    other_sets,
    set_aside_counts,
    set_aside_method_names,
    settle_rivals,
)
from optalloc.io.checks._sidedness import ALTERNATIVE
from optalloc.io.checks._top_rows import Selection, adjusted_columns, selection
from optalloc.io.columns._directions import possible_directions
from optalloc.io.columns._effects import LIMITS
from optalloc.io.columns._headers import Headers
from optalloc.io.columns._ids import context_columns, id_columns, read_ids
from optalloc.io.columns._intercepts import drop_intercepts
from optalloc.io.columns._row_filters import STATUS, keep_main_test
from optalloc.io.columns._rows import Rows
from optalloc.io.columns._serials import interval_columns, name_columns
from optalloc.io.columns._variants import VARIANT, alleles, settle_alleles, unknown_alleles
from optalloc.io.readers._planning import doubtful_columns, planning_roles, read_plan
from optalloc.io.readers._results import EVIDENCE, Results, read_results, result_roles
from optalloc.io.sources._bytes import MAX_ROWS
from optalloc.io.sources._cell_values import as_index, composed
from optalloc.study import Study

_DESIGN = ("n", "n_main", "importance", "min_size", "max_size", "min_power")
_WEIGHT = re.compile("weights?")
_HETEROGENEITY = re.compile("i2|isq|tau2|hetisq|hetpval|phet|cochransq")
_MOST_STUDIES = 30
#: No result of its own is larger than the sum of so many others.
_MANY_TERMS = 10


@dataclass(frozen=True)
class Settings:
    """What the caller adds to a table."""

    decimal: str | None = None
    level: float | None = None
    cases: int | None = None
    controls: int | None = None
    family_size: int | None = None
    alternative: str | None = None


def _is_plan(headers: Headers) -> bool:
    asked = any(role in headers and role in headers.chosen for role in ("expected_z", "power"))
    return asked or not any(role in headers for role in EVIDENCE)


def _roles(headers: Headers) -> list[str]:
    return planning_roles(headers) if _is_plan(headers) else result_roles(headers)


def study_columns(headers: Headers) -> list[int]:
    """Return the columns that a study needs, refusing unusable headers before any row is read."""
    roles = _roles(headers)
    settle_alleles(headers)
    every = (*roles, *_DESIGN, *VARIANT, "group", "test")
    positions = id_columns(headers)
    for role in filter(headers.__contains__, every):
        positions += headers.candidates(role) if role in SETTLED else [headers.only(role)]
    return positions + (doubtful_columns(headers) if roles == ["effect"] else [])


def checking_columns(headers: Headers) -> list[int]:
    """Return the columns against which those of `study_columns` are checked."""
    naming = [
        *context_columns(headers),
        *interval_columns(headers),
        *name_columns(headers),
        *unknown_alleles(headers),
    ]
    if _is_plan(headers):
        return naming
    patterns = (*LIMITS, STATUS, ALTERNATIVE, TESTS_IN_ROW)
    return [
        *naming,
        *_term_columns(headers),
        *count_columns(headers),
        *other_sets(headers),
        *headers.adjusted(),
        *headers.candidates("statistic"),
        *other_pvalues(headers),
        *possible_directions(headers),
        *adjusted_columns(headers),
        *(i for pattern in patterns for i in headers.matching(pattern)),
    ]


def _term_columns(headers: Headers) -> list[int]:
    """Return the columns that may say which term of a model a row tests."""
    terms = [i for i, header in enumerate(headers.table.headers) if is_term(header)]
    unnamed = [
        i for i in headers.others if re.fullmatch(r"(Unnamed: \d+)?", headers.table.headers[i])
    ]
    named = [
        *headers.candidates("id"),
        *headers.table.labels,
        *headers.names,
        *name_columns(headers),
    ]
    return [*terms, *context_columns(headers), *unnamed, *named]


def _check_design(rows: Rows) -> None:
    for role in ("n", "n_main"):
        if role in rows:
            rows.require(role, (rows[role] >= 0) & np.isfinite(rows[role]), "is not a sample size")
            # PLINK counts 0 observations for a variant that it could not test.
            rows[role][rows[role] == 0] = np.nan
    for role in ("min_size", "max_size", "min_power"):
        if role in rows:
            rows.require(role, (rows[role] >= 0) & (rows[role] <= 1), "is not between 0 and 1")
    if "importance" in rows:
        wrong = ~((rows["importance"] >= 0) & np.isfinite(rows["importance"]))
        if wrong.any():
            rows.refuse("importance", wrong, "is not a finite number of at least 0")


def _refuse_totals(rows: Rows, last_id: str, roles: list[str]) -> None:
    """Refuse a last row of sums. Its name alone proves nothing: a total score is an endpoint."""
    if len(rows) < 3 or last_id.casefold().rstrip(":|") not in ("total", "totals", "sum"):
        return
    for values in (rows[role] for role in roles if role in rows):
        above = values[:-1][np.isfinite(values[:-1])]
        is_sum = np.isclose(values[-1], above.sum(), rtol=1e-3, atol=0)
        if len(rows) < rows.listed and above.size >= _MANY_TERMS:
            # The sum also takes in the rows that were left out.
            is_sum |= values[-1] > np.abs(above).sum()
        if np.count_nonzero(above) > 1 and is_sum:
            raise ValueError(f"the last row, {last_id!r}, is the sum of the others: remove it")


def _sample_sizes(rows: Rows) -> Floats | None:
    """Return the column n, unless it is that of a meta-analysis and may count its studies."""
    n, headers = rows.get("n"), rows.headers
    pooled = headers.matching(_HETEROGENEITY) and "n" not in headers.chosen
    if n is None or not pooled or (n > _MOST_STUDIES).any():
        return n
    name = rows.used.pop("n")
    rows.notes.warn(
        f"{name!r} seems to count studies, and is not used. If it counts subjects, give "
        f"{column_option('n', name)}."
    )
    return None


def _remark(rows: Rows) -> None:
    """Say what the columns show about how the analysis was run, and what was passed over."""
    if remark := rows.headers.record.remark(rows.parsed()):
        rows.notes.add(remark)
    weights = rows.headers.matching(_WEIGHT)
    if weights and "importance" not in rows:
        name = rows.name(weights[0])
        rows.notes.add(f"{name!r} is not used; {column_option('importance', name)} would use it.")


def _selection(rows: Rows, results: Results, stated: int | None) -> Selection | None:
    """Return why the rows seem to be part of a family, unless the caller has stated its size."""
    if stated is None:
        effect = None if results.signs is None else results.effect
        found = selection(
            rows, results.pvalues if results.written is None else results.written, effect
        )
        if found:
            rows.notes.add(f"The table seems to hold the top rows only: {found.reason}.")
        return found
    tested = int((results.status == "").sum())
    if stated < tested:
        raise ValueError(
            f"{option('family_size', str(stated))} is less than the {tested:,} rows that have a "
            "result: it counts every hypothesis that was tested, those in the table too"
        )
    if stated > MAX_ROWS:
        raise ValueError(f"family_size is {stated:,}, but a family can have at most {MAX_ROWS:,}")
    rows.notes.add(f"The family has {stated:,} hypotheses, of which {tested:,} have a result here.")
    return None


def _own_effect(rows: Rows) -> Floats | None:
    columns = (rows[role] for role in ("effect", "ratio", "auc") if role in rows)
    return next((values for values in columns if not np.isnan(values).all()), None)


def build_study(rows: Rows, source: str, settings: Settings) -> Study:
    """Return the study in the columns that `study_columns` and `checking_columns` named."""
    headers = rows.headers
    roles, planning = _roles(headers), _is_plan(headers)
    keep_main_test(rows)
    if not planning:
        drop_intercepts(rows, sorted({*_term_columns(headers), *id_columns(headers)}))
        set_aside_counts(rows)
        set_aside_method_names(rows)
    settle_rivals(rows)
    effect_alleles, other_alleles = alleles(rows)
    ids = read_ids(rows, effect_alleles, other_alleles, lasting=True)
    rows.parse([*roles, *_DESIGN], settings.decimal)
    _refuse_totals(rows, ids[-1].as_py(), [*roles, *_DESIGN])
    _check_design(rows)
    if planning:
        if settings.family_size or settings.alternative:
            raise ValueError("family_size and alternative describe results, not a planning table")
        results, selected = read_plan(rows, roles[0], settings.level), None
    else:
        results = read_results(rows, settings.cases, settings.controls, settings.alternative)
        selected = _selection(rows, results, settings.family_size)
    _remark(rows)
    design = {role: rows.get(role) for role in _DESIGN} | {"n": _sample_sizes(rows)}
    group = composed(rows.text("group")).to_numpy() if "group" in rows else None
    return Study(
        ids=as_index(ids, "id"),
        pvalues=results.pvalues,
        log_pvalues=results.log_pvalues,
        status=results.status,
        signs=results.signs,
        effect=None if planning else _own_effect(rows),
        se=results.se,
        df=results.df,
        expected_z=results.expected_z,
        **design,  # type: ignore[arg-type]
        group=group,
        effect_alleles=None if effect_alleles is None else as_index(effect_alleles),
        other_alleles=None if other_alleles is None else as_index(other_alleles),
        alternative=settings.alternative or "two-sided",
        family_size=settings.family_size,
        selection=selected.reason if selected else None,
        implied_family_size=selected.size if selected else None,
        source=source,
        format="planning table" if planning else headers.format,
        columns={role: rows.used[role] for role in SYNONYMS if role in rows.used},
        notes=tuple(rows.notes.sentences),
    )
