"""The summary statistics of one study, whichever program wrote them."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeAlias

import numpy as np
import pandas as pd

from optalloc._display import SHOWN_ROWS, Printable, Summary
from optalloc._inputs import Floats
from optalloc._numerics import elementwise, two_sided_z

#: The columns that shape a design: what a discovery is worth, and bounds on the allocation.
DESIGN_ROLES = ("importance", "min_size", "max_size", "min_power")
#: The optional columns of `Study.to_frame`, and the attributes that fill them.
_OPTIONAL = {
    "se": "se",
    "df": "df",
    "n": "n",
    "n_main": "n_main",
    "importance": "importance",
    "min_size": "min_size",
    "max_size": "max_size",
    "min_power": "min_power",
    "group": "group",
    "effect_allele": "effect_alleles",
    "other_allele": "other_alleles",
}


#: A value for each row: numbers with NaN for a blank, or classes.
Annotation: TypeAlias = Floats | pd.Categorical


@dataclass(frozen=True, eq=False)
class Extras:
    """The columns of a table that are not its results, by their headers."""

    columns: Mapping[str, Annotation] = field(default_factory=dict)
    #: Those that are known to be independent of a null hypothesis's p-value.
    safe: tuple[str, ...] = ()
    adjusted: str | None = None
    chromosome: str | None = None
    #: Reads the study again, with these further columns; None if the source was a stream.
    reread: Callable[[Sequence[str]], Study] | None = None


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Study(Printable):
    """One row for each hypothesis, in the table's order. Made by `read_study`.

    An attribute for which the table has no column is None.

    Attributes
    ----------
    ids : pandas.Index
        Unique text.
    pvalues : ndarray
        The table's own p-values, or else those of its statistic. NaN where a row has no usable
        result, and 0 where the value underflows.
    log_pvalues : ndarray
        Their natural logarithms, which keep a magnitude such as 1e-400. −inf where the p-value
        is 0 and nothing more is known.
    status : pandas.Categorical
        "" for a usable row, or else why it has no result.
    signs : ndarray or None
        The direction of each effect: +1, −1, or 0 where it is unknown. None also where the
        p-values are not two-sided ones of no effect, so that the directional test is not valid.
    effect : ndarray or None
        The table's own effect, ratio or AUC, as it is written there.
    se : ndarray or None
        Standard errors: the table's own, or effect / statistic.
    df : ndarray or None
        The degrees of freedom of each statistic.
    expected_z : ndarray or None
        In a planning table, which has no p-values, the z expected in the main study.
    n, n_main : ndarray or None
        Each row's sample size in this study, and that planned for the main study.
    importance, min_size, max_size, min_power : ndarray or None
        The weight of each row's power, and bounds on its allocation (NaN for none).
    group : ndarray or None
        Text, "" for a row in no group.
    effect_alleles, other_alleles : pandas.Index or None
        Upper-case text, "" where unknown.
    alternative : {"two-sided", "greater", "less"}
        The side of the p-values, as it was stated.
    family_size : int or None
        How many hypotheses were tested, as it was stated for a table of the top rows.
    selection : str or None
        If no size was stated, why the rows seem to have been chosen by their results.
    implied_family_size : int or None
        In that case, about how many tests the table's adjusted p-values allow for, at least.
    source, format : str
        The file's name, and the program whose headers it has.
    columns : mapping
        The header that was used for each role.
    notes : tuple of str
        What was left out, assumed or changed in reading.

    Examples
    --------
    >>> import pandas as pd
    >>> from optalloc.io import read_study
    >>> study = read_study(pd.DataFrame({"id": ["a", "b"], "z": [2.5, -1.0]}))
    >>> study.pvalues.round(4), study.signs
    (array([0.0124, 0.3173]), array([ 1., -1.]))
    """

    ids: pd.Index
    pvalues: Floats
    log_pvalues: Floats
    status: pd.Categorical
    signs: Floats | None = None
    effect: Floats | None = None
    se: Floats | None = None
    df: Floats | None = None
    expected_z: Floats | None = None
    n: Floats | None = None
    n_main: Floats | None = None
    importance: Floats | None = None
    min_size: Floats | None = None
    max_size: Floats | None = None
    min_power: Floats | None = None
    group: np.ndarray | None = None
    effect_alleles: pd.Index | None = None
    other_alleles: pd.Index | None = None
    alternative: str = "two-sided"
    family_size: int | None = None
    selection: str | None = None
    implied_family_size: int | None = None
    source: str = "data frame"
    format: str = "plain"
    columns: Mapping[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    _extras: Extras = Extras()

    def __post_init__(self) -> None:
        for name, value in list(vars(self).items()):
            if isinstance(value, np.ndarray):
                view = value.view()
                view.flags.writeable = False
                object.__setattr__(self, name, view)

    def __len__(self) -> int:
        return len(self.ids)

    @cached_property
    def z(self) -> Floats:
        """The normal score with each row's p-value: signed where the direction is known."""
        z = elementwise(self._z, len(self))
        z.flags.writeable = False
        return z

    def _z(self, rows: slice) -> Floats:
        size = two_sided_z(self.log_pvalues[rows])
        return size if self.signs is None else np.where(self.signs[rows] < 0, -size, size)

    def to_frame(self) -> pd.DataFrame:
        """Return the rows as they were understood."""
        return self._frame(slice(None))

    def _frame(self, rows: slice) -> pd.DataFrame:
        table = {"id": self.ids[rows]}
        if self.expected_z is not None:
            table["expected_z"] = self.expected_z[rows]
        else:
            table["pvalue"] = self.pvalues[rows]
            # Under the name "z", unsigned scores would pass for effects that all point up.
            table["abs_z" if self.signs is None else "z"] = self._z(rows)
        for header, name in _OPTIONAL.items():
            if (values := getattr(self, name)) is not None:
                table[header] = values[rows]
        return pd.DataFrame({**table, "status": self.status[rows]})

    def _summary(self) -> Summary:
        usable = int((self.status == "").sum())
        facts = [
            ("format", self.format),
            ("rows", f"{len(self):,}, of which {usable:,} usable"),
            ("columns", ", ".join(f"{role} = {name}" for role, name in self.columns.items())),
            *(("note", note) for note in self.notes),
        ]
        head = self._frame(slice(SHOWN_ROWS))
        if (head["status"] == "").all():
            head = head.drop(columns="status")
        return Summary(f"Study from {self.source}", facts, head, len(self))


def extras_of(study: Study) -> Extras:
    return study._extras
