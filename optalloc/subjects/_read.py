"""From raw measurements to a study, and from one study to two."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from optalloc._inputs import a_few, choice, number
from optalloc._parallel import as_seed
from optalloc.io import read_measurements
from optalloc.subjects._layout import Layout, lay_out
from optalloc.subjects._study import TESTS, SubjectStudy, analyse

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
    traits = [header for headers in columns.values() for header in headers]
    if not columns["outcome"]:
        raise ValueError("outcome must be the header of the column with the groups")
    if twice := sorted({header for header in traits if traits.count(header) > 1}):
        raise ValueError(
            f"{a_few(twice)} has two roles among outcome, covariates, strata and pairs"
        )
    return traits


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
        if `samples` is given. Of an AnnData object, `X` is tested and `obs` has the outcome.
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
        Columns to adjust for. Numbers enter as they are, and text as categories.
    strata : str or list of str, optional
        Columns, such as site or batch, within which labels are permuted. The linear model gives
        each stratum a mean of its own.
    pairs : str, optional
        The column that matches each case with one control.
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
    }
    table = read_measurements(
        source,
        _check_roles(columns),
        samples=samples,
        id=next(iter(_headers(id, "id", several=False)), None),
        ignore=_headers(ignore, "ignore"),
        sheet=sheet,
        encoding=encoding,
        decimal=decimal,
        progress=progress,
    )
    notes = list(table.notes)
    used = {role: " + ".join(headers) for role, headers in columns.items() if headers}
    try:
        layout, kept = lay_out(
            table.traits, table.subjects, columns, case, control, test == "linear", notes
        )
        test = _choose_test(test, layout, notes)
        values = np.ascontiguousarray(table.values[:, kept])
        origin = {"source": table.source, "columns": used}
        return analyse(values, table.features, layout, test, notes, **origin)
    except ValueError as error:
        raise ValueError(f"{table.source}: {error}") from None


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
        The pilot's share of each group and stratum. Pairs stay together.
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
    layout, random = study._layout, np.random.default_rng(as_seed(rng))
    if layout.pairs is None:
        lots = random.permutation(layout.outcome.size)[layout.subjects.argsort().argsort()]
        group = layout.outcome * (layout.groups is not None)
        place = np.lexsort((lots, layout.blocks, group)).argsort()
    else:
        place = random.permutation(layout.blocks.max() + 1)[layout.blocks]
    # Every 1/share-th in that order, so that each group and stratum gives its share, within one.
    chosen = np.floor((place + 1) * share + 0.5) > np.floor(place * share + 0.5)
    note = "One part of a split. Testing all the data at once usually finds more."

    def part(kept: np.ndarray, name: str) -> SubjectStudy:
        source = f"{study.source} ({name} part)"
        origin = {"source": source, "columns": study.columns}
        values, read = np.ascontiguousarray(study._values[:, kept]), [*study._read, note]
        try:
            return analyse(values, study.ids, layout.take(kept), study.test, read, **origin)
        except ValueError as error:
            raise ValueError(f"{source} is too small, so give it a larger share: {error}") from None

    return part(chosen, "pilot"), part(~chosen, "main")
