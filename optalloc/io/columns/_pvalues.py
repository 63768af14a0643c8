"""A table's p-values: those that it gives, and those that its statistic implies."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from optalloc._inputs import Floats
from optalloc._numerics import LOG_2
from optalloc.io._messages import column_option
from optalloc.io._vocabulary import is_adjusted
from optalloc.io.columns._logged import logged_pvalues, seem_logged
from optalloc.io.columns._rows import Rows
from optalloc.io.columns._statistics import (
    chi_squared_log_p,
    normal_log_p,
    rank_correlation,
    student_log_p,
)
from optalloc.io.sources._cell_values import logarithms

PAIR = ("pvalue_less", "pvalue_greater")
#: The roles in which a table gives its own p-values.
GIVEN = ("pvalue", "log10_pvalue", *PAIR)


@dataclass(frozen=True)
class Statistic:
    """A test statistic whose null distribution the table determines."""

    values: Floats
    description: str
    df: Floats | None = None
    squared: bool = False
    wald: bool = False

    @classmethod
    def of(
        cls, rows: Rows, effect: Floats | None, se: Floats | None, df: Floats | None
    ) -> Statistic | None:
        if "z" in rows:
            return cls(rows["z"], f"{rows.used['z']!r} as a normal score")
        if "t" in rows:
            return None if df is None else cls(rows["t"], f"{rows.used['t']!r} as Student's t", df)
        if (chisq := rows.get("chisq")) is not None:
            rows.require("chisq", chisq >= 0, "is negative, which no chi-square is")
            return cls(chisq, f"{rows.used['chisq']!r} as a chi-square", df, squared=True)
        if effect is None or se is None:
            return None
        with np.errstate(over="ignore"):
            ratio = np.where(np.isinf(effect), np.nan, effect / se)
        if "se" not in rows:
            return cls(ratio, "the AUC by the normal approximation to the Mann–Whitney test")
        law = "a normal score" if df is None else "Student's t"
        return cls(ratio, f"effect / se as {law}", df, wald=True)

    def log_p(self, rows: slice | np.ndarray) -> Floats:
        if self.df is None:
            return normal_log_p(self.values[rows])
        df = np.where(self.df[rows] > 0, self.df[rows], np.nan)
        return (chi_squared_log_p if self.squared else student_log_p)(self.values[rows], df)


def _plain_pvalues(rows: Rows, role: str) -> tuple[Floats, Floats]:
    numbers = rows.numbers(role)
    pvalues = numbers.values
    rows.require(role, (pvalues >= 0) & (pvalues <= 1), "is not a p-value between 0 and 1")
    # Beside an se of its own, p_adj is adjusted for covariates and not for multiplicity.
    if is_adjusted(rows.used[role]) and "se" not in rows.headers.own_set:
        rows.notes.warn(f"{rows.used[role]!r} seems adjusted, but raw p-values are needed.")
    if numbers.below.size:
        rows.notes.warn(f"Censored p-values are read as their bounds: {rows.named(numbers.below)}.")
    if numbers.above.size:
        # Taking >0.05 for 0.05 could reject a hypothesis whose p-value is 0.9.
        pvalues[numbers.above] = 1
        rows.notes.warn(
            f"Censored p-values such as >0.05 are read as 1: {rows.named(numbers.above)}."
        )
    return pvalues, logarithms(numbers)


def _paired_pvalues(rows: Rows) -> tuple[Floats, Floats]:
    """Return twice the smaller of two one-sided p-values, which is valid whatever links them."""
    (less, log_less), (greater, log_greater) = (_plain_pvalues(rows, role) for role in PAIR)
    names = " and ".join(repr(rows.used[role]) for role in PAIR)
    low, high = less[rows.sample], greater[rows.sample]
    opposed = np.mean(low + high < 0.9) < 0.1 or rank_correlation(low, high) < -0.5
    if not (opposed or PAIR[0] in {*rows.headers.chosen, *rows.headers.record.roles}):
        raise ValueError(
            f"{names} do not behave as the two sides of one test: choose one with "
            + column_option("pvalue")
        )
    rows.notes.add(f"The p-value is twice the smaller of {names}, whose side is the direction.")
    doubled = 2 * np.minimum(less, greater)
    return np.minimum(doubled, 1), np.minimum(np.minimum(log_less, log_greater) + LOG_2, 0)


def given_pvalues(rows: Rows) -> tuple[Floats, Floats]:
    """Return the table's own p-values and their logarithms."""
    if PAIR[0] in rows:
        return _paired_pvalues(rows)
    if "pvalue" not in rows or seem_logged(rows):
        log_pvalues = logged_pvalues(rows, "pvalue" if "pvalue" in rows else "log10_pvalue")
        return np.exp(log_pvalues), log_pvalues
    pvalues, log_pvalues = _plain_pvalues(rows, "pvalue")
    if "log10_pvalue" in rows:
        logged = logged_pvalues(rows, "log10_pvalue")
        lost = ~(pvalues >= np.finfo(float).tiny) & ~np.isnan(logged)
        log_pvalues[lost] = logged[lost]
        pvalues = np.where(np.isnan(pvalues), np.exp(log_pvalues), pvalues)
    return pvalues, log_pvalues
