"""The public readers: from any source to a study, or to ROC points."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields, replace
from functools import partial
from typing import Any, TypeVar

from optalloc._inputs import OptallocWarning, a_few, choice, count, number
from optalloc.io._messages import Notes
from optalloc.io.columns._headers import Columns, Headers, checked_columns, scorer
from optalloc.io.columns._row_filters import checked_where, keep_where
from optalloc.io.columns._rows import Rows
from optalloc.io.readers._endpoints import (
    Endpoints,
    build_endpoints,
    endpoint_columns,
    has_endpoints,
)
from optalloc.io.readers._extras import extra_columns, read_extras
from optalloc.io.readers._results import EVIDENCE
from optalloc.io.readers._roc_points import (
    RocPoints,
    build_roc_points,
    curve_ids,
    has_roc_points,
    roc_columns,
)
from optalloc.io.readers._study import Settings, build_study, checking_columns, study_columns
from optalloc.io.sources._source import open_table, source_name
from optalloc.io.sources._unique import is_unique
from optalloc.io.sources._vcf import unpacked
from optalloc.study import DESIGN_ROLES, Study, extras_of

Where = Mapping[str, Any]
T = TypeVar("T")
ALTERNATIVES = ("two-sided", "greater", "less")


def _read(
    build: Callable[[Headers, Notes], T],
    source: Any,
    columns: Columns | None,
    sheet: str | None,
    encoding: str | None,
    decimal: str | None,
    progress: bool,
) -> T:
    chosen = checked_columns(columns)
    with open_table(
        source, scorer(chosen), sheet=sheet, encoding=encoding, decimal=decimal, progress=progress
    ) as (table, notes):
        return build(Headers(unpacked(table), chosen), notes)


def _rows(
    headers: Headers, needed: list[int], beside: list[int], where: Where | None, notes: Notes
) -> Rows:
    """Load some columns of the rows that the caller asks for."""
    wanted = checked_where(where)
    rows = Rows(headers, needed, notes, beside + [headers.find(name, "where") for name in wanted])
    keep_where(rows, wanted)
    return rows


def _settings(
    decimal: str | None,
    level: float | None = None,
    cases: int | None = None,
    controls: int | None = None,
    family_size: int | None = None,
    alternative: str | None = None,
) -> Settings:
    if level is not None and not 0 < number(level, "level") < 1:
        raise ValueError(f"level must lie strictly between 0 and 1, not {level:g}")
    return Settings(
        None if decimal is None else choice(decimal, "decimal", (".", ",")),
        level,
        None if cases is None else count(cases, "cases"),
        None if controls is None else count(controls, "controls"),
        None if family_size is None else count(family_size, "family_size"),
        None if alternative is None else choice(alternative, "alternative", ALTERNATIVES),
    )


def read_study(
    source: Any,
    *,
    columns: Columns | None = None,
    where: Where | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    level: float | None = None,
    cases: int | None = None,
    controls: int | None = None,
    family_size: int | None = None,
    alternative: str | None = None,
    progress: bool = False,
) -> Study:
    """Read a study's results, or a planning table, as the analysis wrote them.

    Plain tables and the output of the usual programs need no options. Print the study to see
    which columns were used and which rows have no result.

    Parameters
    ----------
    source : path, "-", file object, data frame or Study
        Delimited text (also packed with gzip, bzip2 or xz), xlsx or Parquet, told apart by
        content. "-" is standard input. A pandas index holds the ids if no column does.
    columns : mapping, optional
        The header for each role that detection misses, such as ``{"id": "Gene"}``. None in place
        of a header leaves that role unused. An id may be made of several columns:
        ``{"id": ["Protein", "Label"]}``.
    where : mapping, optional
        The value, or a list of values, that a column must hold for its row to be read, such as
        ``{"cluster": "3"}``. It must not depend on the results.
    family_size : int, optional
        How many hypotheses were tested, if the table holds only the top rows.
    alternative : {"greater", "less", "two-sided"}, optional
        The side of one-sided p-values, fixed before the data were seen. They are tested as they
        are. "two-sided" overrules a header or a pattern of signs that suggests one side.
    sheet : str, optional
        The name of the sheet, if several in a workbook hold tables.
    encoding : str, optional
        The code page of text without a byte-order mark. By default UTF-8, or else Windows-1252.
    decimal : {".", ","}, optional
        The decimal mark, if the cells leave it open.
    level : float, optional
        The two-sided level at which a planning table's `power` holds, where no column says.
    cases, controls : int, optional
        The group sizes behind a table of AUCs, if it has no columns for them and no `se`.
    progress : bool
        Whether to show a progress bar on a terminal.

    Returns
    -------
    Study

    Raises
    ------
    ValueError
        If the source cannot be read, or could be read in more than one way.

    Examples
    --------
    >>> import io
    >>> study = read_study(io.StringIO("Gene;logFC;P.Value\\n007;-1,5;0,002\\nTP53;0,3;NA\\n"))
    >>> study.to_frame()
         id  pvalue         z             status
    0   007   0.002 -3.090232
    1  TP53     NaN       NaN  a missing p-value
    """
    reading = {"columns": columns, "where": where, "sheet": sheet, "encoding": encoding}
    stated = {"level": level, "cases": cases, "controls": controls, "family_size": family_size}
    return read_annotated(
        source, (), **reading, **stated, decimal=decimal, alternative=alternative, progress=progress
    )


def read_annotated(source: Any, wanted: Sequence[str], **how: Any) -> Study:
    """Read a study as `read_study` does with these keywords, and keep the `wanted` columns too."""
    if isinstance(source, Study):
        named = (how.get(name) for name in ("where", "family_size", "alternative"))
        return _with_columns(_as_it_is(source, *named), wanted)
    settings = _settings(**{own.name: how.get(own.name) for own in fields(Settings)})

    def build(headers: Headers, notes: Notes) -> Study:
        if has_roc_points(headers) and not _has_results(headers):
            raise ValueError("the table holds ROC points, not a result for each hypothesis")
        if _lists_endpoints(headers):
            raise ValueError(
                "the table describes a trial's endpoints, and holds no results: it is for "
                "Design.from_endpoints, and for the commands plan, allocate and compare"
            )
        needed, extra = study_columns(headers), extra_columns(headers, wanted)
        beside = checking_columns(headers) + extra
        rows = _rows(headers, needed, beside, how.get("where"), notes)
        study = build_study(rows, source_name(source), settings)
        streamed = hasattr(source, "read") or (isinstance(source, str) and source == "-")
        reread = None if streamed else partial(read_annotated, source, **how)
        return replace(study, _extras=replace(read_extras(rows, wanted), reread=reread))

    opening = {name: how.get(name) for name in ("columns", "sheet", "encoding", "decimal")}
    return _read(build, source, **opening, progress=how.get("progress", False))


def _with_columns(study: Study, wanted: Sequence[str]) -> Study:
    """Return a study with further columns of its table, which it had no reason to keep."""
    extras = extras_of(study)
    if not (lacking := [x for x in wanted if x not in extras.columns or x == extras.adjusted]):
        return study
    if extras.reread is None:
        raise ValueError(
            f"{study.source} has no column {a_few(lacking)} at hand. Give the table itself, or "
            "give the annotation as a table or a Series by id"
        )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", OptallocWarning)  # they were shown the first time
        again = extras.reread(wanted)
    if not again.ids.equals(study.ids):
        raise ValueError(f"{study.source} has changed since it was read: read it again")
    return replace(study, _extras=extras_of(again))


def read_roc_points(
    source: Any,
    *,
    columns: Columns | None = None,
    where: Where | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    progress: bool = False,
) -> RocPoints:
    """Read ROC curves from columns `fpr` and `tpr`, or `specificity` and `sensitivity`.

    The rates may run from 0 to 100, and the rows may come in any order. The parameters are those
    of `read_study`.

    Returns
    -------
    dict
        For each id, the arrays (fpr, tpr): sorted, from (0, 0) to (1, 1), and with no point
        twice. A vertical step keeps both its ends. A table without ids gives the one id "curve".

    Examples
    --------
    >>> import io
    >>> read_roc_points(io.StringIO("id,specificity,sensitivity\\nPSA,50,90\\nPSA,75,60\\n"))
    {'PSA': (array([0.  , 0.25, 0.5 , 1.  ]), array([0. , 0.6, 0.9, 1. ]))}
    """
    settings = _settings(decimal)

    def build(headers: Headers, notes: Notes) -> RocPoints:
        return build_roc_points(
            _rows(headers, roc_columns(headers), [], where, notes), settings.decimal
        )

    return _read(build, source, columns, sheet, encoding, decimal, progress)


def read_table(
    source: Any,
    *,
    columns: Columns | None = None,
    where: Where | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    level: float | None = None,
    cases: int | None = None,
    controls: int | None = None,
    family_size: int | None = None,
    alternative: str | None = None,
    progress: bool = False,
) -> Study | RocPoints | Endpoints:
    """Read a table once, as a study, ROC points or a trial's endpoints, whichever it holds.

    Examples
    --------
    >>> import io
    >>> list(read_table(io.StringIO("id,fpr,tpr\\nPSA,0.1,0.6\\n")))
    ['PSA']
    >>> read_table(io.StringIO("id,effect\\nPSA,2.8\\n")).expected_z
    array([2.8])
    """
    if isinstance(source, Study):
        return _as_it_is(source, where, family_size, alternative)
    settings = _settings(decimal, level, cases, controls, family_size, alternative)

    def build(headers: Headers, notes: Notes) -> Study | RocPoints | Endpoints:
        if _lists_endpoints(headers):
            rows = _rows(headers, endpoint_columns(headers), [], where, notes)
            return build_endpoints(rows, source_name(source), settings.decimal)
        points = has_roc_points(headers)
        study = not points or _has_results(headers)
        positions = (roc_columns(headers) if points else []) + (
            study_columns(headers) if study else []
        )
        rows = _rows(headers, positions, checking_columns(headers) if study else [], where, notes)
        # A table of markers may give each one's sensitivity at a cut-off beside its result.
        if points and not (study and is_unique(curve_ids(rows))):
            for role in filter(headers.__contains__, DESIGN_ROLES):
                name = headers.listed(headers.candidates(role))
                notes.warn(f"the column {name} has no effect in a table of ROC points.")
            return build_roc_points(rows, settings.decimal)
        return build_study(rows, source_name(source), settings)

    return _read(build, source, columns, sheet, encoding, decimal, progress)


def _as_it_is(study: Study, *options: Any) -> Study:
    if any(option is not None for option in options):
        raise ValueError(
            "where, family_size and alternative apply as a table is read: give them with the "
            "table, not with a Study"
        )
    return study


def _lists_endpoints(headers: Headers) -> bool:
    return not any(role in headers for role in EVIDENCE) and has_endpoints(headers)


def _has_results(headers: Headers) -> bool:
    # Beside ROC points, pROC's "se" is the sensitivity and "t" a threshold.
    return any(role in headers for role in EVIDENCE if role not in ("se", "t"))
