"""What is known of each subject besides the measurements: outcome, covariates, stratum and pair."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from optalloc._inputs import Bools, Floats, Ints, a_few, spelled
from optalloc.io import Measurements, option

_CONTROL = re.compile(
    r"(?i)(healthy[ _]?)?(controls?|ctrl|ctl)|healthy|hc|normal|benign|placebo|vehicle|mock|sham|"
    r"dmso|baseline|before|pre|wt|wild[ _-]?type|neg(ative)?|no|none|false|un(treated|exposed|"
    r"affected)|non[ _-]?\w+"
)
#: Whole numbers with no more distinct values than this may be the codes of groups.
_MOST_CODES = 5
#: So many groups fit in a message.
_TALLIED = 6


@dataclass(frozen=True, eq=False)
class Layout:
    """One entry for each subject. With two groups, `outcome` is 1 for a case and 0 for a control.

    `covariates` has a row for each term. `blocks` numbers the pairs or strata, or is all 0.
    """

    outcome: Floats
    covariates: Floats
    blocks: Ints
    #: The subjects' ids, or their row numbers unless `named`.
    subjects: pd.Index
    named: bool
    #: The headers, by the arguments of `read_subjects` that gave them.
    columns: Mapping[str, Sequence[str]]
    #: The control's label and the case's, or None for a numeric outcome.
    groups: tuple[str, str] | None
    #: The label of each subject's pair.
    pairs: pd.Index | None
    #: Numbers the donors, if some have several rows, or seem to.
    donors: Ints | None = None

    def take(self, kept: Bools) -> Layout:
        return replace(
            self,
            outcome=self.outcome[kept],
            covariates=self.covariates[:, kept],
            blocks=pd.factorize(self.blocks[kept], sort=True)[0],
            subjects=self.subjects[kept],
            pairs=None if self.pairs is None else self.pairs[kept],
            donors=None if self.donors is None else self.donors[kept],
        )

    def matched(self) -> Ints:
        """Return two rows: where the control of each pair stands, and where its case does."""
        return np.lexsort((self.blocks, self.outcome)).reshape(2, -1)


def _labels(column: pd.Series) -> pd.Series:
    return column.astype(object).map(spelled, na_action="ignore").astype(object)


def _tally(labels: pd.Series) -> str:
    counts = labels.value_counts().sort_index()
    shown = ", ".join(f"{name!r} ({n:,})" for name, n in counts.iloc[:_TALLIED].items())
    if len(counts) > _TALLIED:
        return f"{shown} and {len(counts) - _TALLIED:,} more"
    return shown


def _group(given: Any, role: str, labels: pd.Series) -> str:
    """Return the label that the caller means: True also finds TRUE, or 1."""
    present, wanted = set(labels.dropna()), spelled(given)
    spellings = {wanted.casefold(), *([str(int(given))] if isinstance(given, bool) else [])}
    found = [wanted] if wanted in present else [x for x in present if x.casefold() in spellings]
    if len(found) != 1:
        raise ValueError(f"{role} is {wanted!r}, but the groups are {_tally(labels)}")
    return found[0]


def _two_groups(
    column: pd.Series, name: str, case: Any, control: Any, notes: list[str]
) -> tuple[str, str]:
    """Return the control's label and the case's. The order of the rows plays no part."""
    labels = _labels(column)
    if labels.isna().all():
        raise ValueError(f"two groups are needed, but {name!r} has no value")
    chosen = [
        None if given is None else _group(given, role, labels)
        for role, given in (("control", control), ("case", case))
    ]
    rest = [x for x in map(spelled, sorted(column.dropna().unique())) if x not in chosen]
    if chosen[0] is not None and chosen[0] == chosen[1]:
        raise ValueError(f"case and control are both {chosen[0]!r}: name two groups")
    if len(rest) < chosen.count(None):
        raise ValueError(f"two groups are needed, but {name!r} has {_tally(labels)}")
    if 0 < chosen.count(None) < len(rest):
        trend = ""
        if column.dtype == float:
            trend = ", or test='linear' (--test linear) for a trend"
        elif pd.to_numeric(labels.dropna(), "coerce").notna().all():
            trend = ", or store it as numbers and give test='linear' for a trend"
        raise ValueError(
            f"{name!r} has {labels.nunique():,} groups: {_tally(labels)}. Give both case and "
            f"control (--case, --control) to compare two of them{trend}"
        )
    if chosen == [None, None]:
        rest.sort(key=lambda x: not _CONTROL.fullmatch(x))
        notes.append(f"{rest[1]!r} is taken as the case; case=LABEL (--case LABEL) says otherwise.")
    first, second = (rest.pop(0) if x is None else x for x in chosen)
    return first, second


def _is_quantity(column: pd.Series, linear: bool) -> bool:
    values = column.dropna().unique()
    if column.dtype != float or values.size <= 2:
        return False
    return linear or values.size > _MOST_CODES or bool((values % 1).any())


def _refuse_stray_text(column: pd.Series, name: str) -> None:
    """Refuse a word in a quantity, which would turn each of its values into a category."""
    if column.dtype == "category":
        return
    present = column.dropna()
    words = present[pd.to_numeric(present.astype(str).str.replace(",", "."), "coerce").isna()]
    if 0 < 2 * len(words) < len(present) and present.nunique() > 2 * _MOST_CODES:
        raise ValueError(
            f"{name!r} has text among its numbers: {a_few(words.unique())}. Replace it, or make it "
            "blank"
        )
    if column.dtype == float and np.isinf(present).any():
        raise ValueError(f"{name!r} has an infinite value: replace it, or make it blank")


def _terms(column: pd.Series) -> Floats:
    """Return a number as it is, and text as an indicator of each category but the first."""
    if column.dtype == float:
        return column.to_numpy()[None]
    codes = pd.factorize(column.astype(object), sort=True)[0]
    return (codes == np.arange(1, codes.max() + 1)[:, None]).astype(float)


def _refuse_repeats(
    repeated: pd.Index, header: str | None, columns: Mapping[str, Sequence[str]]
) -> NoReturn:
    if columns["subject"]:
        raise ValueError(
            f"{a_few(repeated)} of {header!r} has rows with different values of "
            f"{columns['outcome'][0]!r}. If that is meant, also give "
            f"{option('pairs', repr(header))} for a paired test of two groups, or "
            f"{option('strata', repr(header))} for a linear model"
        )
    donors = "HEADER" if header is None else repr(header)
    raise ValueError(
        f"subjects must be independent, but {a_few(repeated)} has several rows. Give "
        f"{option('subject', donors)} to average them, or {option('pairs', donors)} if each "
        f"subject is in both groups, or {option('id', 'HEADER')} if another column names the "
        "subjects"
    )


def lay_out(
    measured: Measurements,
    columns: Mapping[str, Sequence[str]],
    case: Any,
    control: Any,
    linear: bool,
) -> tuple[Layout, Bools]:
    """Return the layout of the subjects who can be used, and which those are."""
    name, table = columns["outcome"][0], pd.DataFrame(measured.traits)
    subjects, notes = measured.subjects, measured.notes
    ids = pd.Index([f"row {i + 1}" for i in range(len(table))]) if subjects is None else subjects
    kept = np.ones(len(table), bool)

    def leave_out(rows: Any, why: str) -> None:
        if (rows := np.asarray(rows) & kept).any():
            notes.append(f"Subjects left out, {why}: {rows.sum():,} ({a_few(ids[rows])}).")
            kept[rows] = False

    for header in (name, *columns["covariates"]):
        if header not in columns["subject"]:
            _refuse_stray_text(table[header], header)
    for header in columns["covariates"]:
        if table[header].dtype == "category" and table[header].cat.categories.dtype == float:
            notes.append(
                f"{header!r} is not stored as numbers, so it enters as "
                f"{table[header].nunique():,} categories and not as one slope."
            )
    groups, outcome = None, table[name]
    leave_out(outcome.isna(), f"with no {name!r}")
    if case is not None or control is not None or not _is_quantity(outcome, linear):
        groups = _two_groups(outcome, name, case, control, notes)
        outcome = _labels(outcome).map({groups[0]: 0.0, groups[1]: 1.0})
        leave_out(outcome.isna(), "in neither group")
    for header in table:
        leave_out(table[header].isna(), f"with no {header!r}")

    blocks, pairs = np.zeros(len(table), np.intp), None
    if by := [*columns["pairs"], *columns["strata"]]:
        blocks = table[by].astype(object).groupby(by, dropna=False).ngroup().to_numpy()
    if columns["pairs"]:
        pairs = pd.Index(_labels(table[by[0]]))
        if (twice := kept & pd.Index(2 * blocks + outcome.where(kept)).duplicated()).any():
            raise ValueError(
                f"a pair is one case and one control, but {a_few(pairs[twice].unique())} of "
                f"{by[0]!r} has more. Average each subject's rows with "
                f"{option('subject', 'HEADER')}, or give strata in place of pairs"
            )
        leave_out(np.bincount(blocks, kept)[blocks] < 2, "with no partner")
    donors = None
    if (twice := ids[kept].duplicated()).any():
        modelled = {*columns["strata"], *columns["covariates"]}.intersection(columns["subject"])
        if not columns["pairs"] and not modelled:
            _refuse_repeats(ids[kept][twice].unique(), measured.id_header, columns)
        # A donor who is one pair stays together anyway.
        if columns["subject"] and columns["subject"] != columns["pairs"]:
            donors = pd.factorize(ids, sort=True)[0]
    terms = np.vstack(
        [np.empty((0, len(table))), *map(_terms, (table[x] for x in columns["covariates"]))]
    )
    named = subjects is not None
    layout = Layout(
        outcome.to_numpy(float), terms, blocks, ids, named, columns, groups, pairs, donors
    )
    return layout.take(kept), kept
