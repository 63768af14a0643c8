"""From raw measurements to a study."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

import numpy as np

from optalloc._inputs import Floats, a_few, choice, warn
from optalloc.io import Matrix, Measurements, read_measurements
from optalloc.subjects._categories import one_spelling, unfit_slopes
from optalloc.subjects._donors import averaged, infinite_values
from optalloc.subjects._layout import Layout, lay_out
from optalloc.subjects._repeats import find_repeats
from optalloc.subjects._scale import scale_warnings
from optalloc.subjects._study import TESTS, SubjectStudy, analyse

#: With so many rows for each donor on average, the rows are cells, whose zeros are true ones.
_ROWS_OF_CELLS = 10

Headers = str | Sequence[str] | None


def _headers(given: Any, name: str, several: bool = True) -> list[str]:
    listed = several and not isinstance(given, str) and np.ndim(given) == 1
    headers = [] if given is None else list(given) if listed else [given]
    if not all(isinstance(header, str | int) for header in headers):
        raise ValueError(f"{name} must be a column's header, not a {type(given).__name__}")
    return [str(header).strip() for header in headers]


def _choose_test(test: str | None, layout: Layout, notes: list[str]) -> str:
    columns = layout.columns
    modelled = layout.groups is None or bool(columns["covariates"])
    if columns["pairs"]:
        if modelled or columns["strata"] or test not in (None, "t", "paired"):
            raise ValueError(
                "pairs give the paired t test of two groups, without covariates or strata. For "
                "another test, give the pairs' column as strata"
            )
        return "paired"
    if test == "paired":
        raise ValueError("a paired test needs pairs=HEADER (--pairs HEADER), to match the subjects")
    if modelled and test not in (None, "t", "linear"):
        raise ValueError(
            f"test={test!r} compares two groups and takes no covariates: use test='linear'"
        )
    if test in (None, "t"):
        return "linear" if modelled or columns["strata"] else "t"
    if columns["strata"] and test != "linear":
        notes.append("This test's p-values ignore the strata; only permutation allows for them.")
    return test


def _check_roles(columns: Mapping[str, Sequence[str]]) -> list[str]:
    """Return the headers that have a role. That of the donors may have a second."""
    traits = [x for role, headers in columns.items() if role != "subject" for x in headers]
    if not columns["outcome"]:
        raise ValueError("outcome must be the header of the column with the groups")
    if twice := sorted({header for header in traits if traits.count(header) > 1}):
        raise ValueError(
            f"{a_few(twice)} has two roles among outcome, covariates, strata and pairs"
        )
    if columns["subject"] == columns["outcome"]:
        raise ValueError("subject must be the column of donors, and not that of the outcome")
    return list(dict.fromkeys([*traits, *columns["subject"]]))


def read_subjects(
    source: Any,
    outcome: str,
    *,
    case: Any = None,
    control: Any = None,
    test: str | None = None,
    covariates: Headers = None,
    strata: Headers = None,
    pairs: str | None = None,
    subject: str | None = None,
    layer: str | None = None,
    samples: Any = None,
    id: str | None = None,
    ignore: Headers = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    progress: bool = False,
) -> SubjectStudy:
    """Read raw measurements, and test each feature against the outcome.

    Every column of numbers that has no other role is a feature. A feature with missing values is
    tested on the subjects that have it. Print the study to see the case, and what was left out.

    Parameters
    ----------
    source : path, "-", file object, data frame or AnnData
        Any form that `read_study` reads, with one row for each subject, or one for each feature
        if `samples` is given. Or an AnnData object or .h5ad file, whose `obs` has the outcome.
    outcome : str
        The header of the column with the two groups, or with a quantity.
    case, control : str or number, optional
        The groups' labels; an effect is positive where the cases are higher. By default the
        control is the one with a name such as "control" or "placebo", or else the first in sorted
        order. Give both to compare two of several groups.
    test : {"t", "welch", "paired", "mann-whitney", "linear"}, optional
        By default "t", which pools the variances; "paired" with `pairs`; and "linear" with
        covariates, strata or a numeric outcome. All are two-sided.
    covariates : str or list of str, optional
        Columns to adjust for. Numbers enter as they are, and text as categories. So does a
        frame's Categorical or string column whose labels are digits.
    strata : str or list of str, optional
        Columns, such as site or batch, within which labels are permuted. The linear model gives
        each stratum a mean of its own.
    pairs : str, optional
        The column that matches each case with one control.
    subject : str, optional
        The column of donors, if each has several rows, such as its cells or replicates. A donor's
        rows are averaged, without making a sparse matrix dense. If donors are in both groups, each
        has a mean in each: give the same column as `pairs` or `strata` too.
    layer : str, optional
        The layer of AnnData to test in place of `X`; "raw" is `raw.X`. With `samples`, the text
        beside the ids in the headers to test, such as "LFQ intensity", if there is a choice.
    samples : path, file object or data frame, optional
        The sample sheet: one row for each column of `source`, with its header and its outcome.
    id : str, optional
        The column that names the rows of `source`, if detection misses it.
    ignore : str or list of str, optional
        Columns of numbers that are not to be tested.
    sheet, encoding, decimal, progress
        As in `read_study`.

    Returns
    -------
    SubjectStudy
        It serves as a pilot, with no need of `n_pilot`, or as a main study.

    Examples
    --------
    >>> import pandas as pd
    >>> table = pd.DataFrame({"arm": list("AAABBB"), "CRP": [1.2, 0.8, 1.9, 3.1, 2.2, 4.0]})
    >>> study = read_subjects(table, outcome="arm", case="B")
    >>> study.format
    'pooled-variance t test of 3 B (the case) against 3 A'
    >>> study.effect.round(2), study.pvalues.round(3)
    (array([1.8]), array([0.042]))
    """
    if test is not None:
        choice(test, "test", tuple(TESTS))
    columns = {
        "outcome": _headers(outcome, "outcome", several=False),
        "covariates": _headers(covariates, "covariates"),
        "strata": _headers(strata, "strata"),
        "pairs": _headers(pairs, "pairs", several=False),
        "subject": _headers(subject, "subject", several=False),
    }
    if layer is not None and not isinstance(layer, str):
        raise ValueError(f"layer must be a layer's name, not a {type(layer).__name__}")
    try:
        with ExitStack() as stack:
            table = read_measurements(
                source,
                _check_roles(columns),
                stack,
                blocks=[*columns["strata"], *columns["pairs"]],
                subject=next(iter(columns["subject"]), None),
                samples=samples,
                id=next(iter(_headers(id, "id", several=False)), None),
                ignore=_headers(ignore, "ignore"),
                layer=layer,
                sheet=sheet,
                encoding=encoding,
                decimal=decimal,
                progress=progress,
            )
            try:
                study, warnings = _study(table, columns, case, control, test, layer)
            except ValueError as error:
                raise ValueError(f"{table.source}: {error}") from None
    except MemoryError:
        raise ValueError(
            "the measurements do not fit in this computer's memory: keep fewer features, chosen "
            "without regard to the outcome"
        ) from None
    for sentence in warnings:
        warn(f"{study.source}: {sentence}")
    return study


def _study(
    table: Measurements,
    columns: Mapping[str, Sequence[str]],
    case: Any,
    control: Any,
    test: str | None,
    layer: str | None,
) -> tuple[SubjectStudy, list[str]]:
    """Return the study of some measurements, and those of its notes that call for a warning."""
    rows = len(table.traits[columns["outcome"][0]])
    for header in (*columns["covariates"], *columns["strata"], *columns["subject"]):
        table.traits[header] = one_spelling(table.traits[header], header, table.notes)
    raw = table.values
    if columns["subject"]:
        table = averaged(table, columns)
    layout, kept = lay_out(table, columns, case, control, test == "linear")
    chosen_test = _choose_test(test, layout, table.notes)
    values = _in_memory(table)
    if not kept.all():
        values = np.ascontiguousarray(values[:, kept])

    descriptions = {name: column[kept] for name, column in table.descriptions.items()}
    stated = bool(columns["subject"]) and rows == kept.size
    repeats = find_repeats(values, layout, descriptions, stated)
    is_sparse = isinstance(raw, Matrix) and raw.format is not None
    of_cells = is_sparse or rows >= _ROWS_OF_CELLS * kept.size
    if rows == kept.size:
        raw = values
    elif isinstance(raw, Matrix) and not of_cells:
        raw = raw.dense()
    warnings = scale_warnings(raw, table.features, chosen_test == "mann-whitney", of_cells)
    slopes = list(columns["covariates"])
    if layout.groups is None and test != "linear":
        slopes += columns["outcome"]
    warnings += unfit_slopes(values, layout, {x: table.traits[x][kept] for x in slopes})

    used = {role: " + ".join(headers) for role, headers in columns.items() if headers}
    if layer is not None:
        used["layer"] = layer
    origin: dict[str, Any] = {"source": table.source, "columns": used}
    if repeats is not None:
        warnings.insert(0, repeats.warning)
        origin["_premises"] = (repeats.premise,)
        layout = replace(layout, donors=layout.donors if repeats.donors is None else repeats.donors)
    notes = [*table.notes, *warnings]
    return analyse(values, table.features, layout, chosen_test, notes, **origin), warnings


def _in_memory(table: Measurements) -> Floats:
    if not isinstance(table.values, Matrix):
        return table.values
    values = table.values.dense()
    if (endless := np.isinf(values).any(axis=1)).any():
        raise infinite_values(table.features[endless])
    return values
