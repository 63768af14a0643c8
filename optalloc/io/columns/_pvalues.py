"""A table's p-values: those that it gives, and those that its statistic implies."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from optalloc._inputs import Floats
from optalloc._numerics import LOG_2
from optalloc.io._messages import column_option
from optalloc.io._vocabulary import is_adjusted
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
    if is_adjusted(rows.used[role]):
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


def _logged_pvalues(rows: Rows) -> Floats:
    """Return log p from a column of log10 p or of −log10 p: the sign tells which."""
    numbers = rows.numbers("log10_pvalue")
    values = numbers.values
    negated = (values > 0).sum() >= (values < 0).sum()
    side = values if negated else -values
    rows.require("log10_pvalue", side >= 0, "has the other sign, and so gives a p-value above 1")
    if numbers.below.size + numbers.above.size:
        side[numbers.below if negated else numbers.above] = 0
        censored = np.union1d(numbers.below, numbers.above)
        rows.notes.warn(
            f"Censored p-values are read as their upper bounds: {rows.named(censored)}."
        )
    return -np.log(10) * side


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
    if "pvalue" not in rows:
        log_pvalues = _logged_pvalues(rows)
        return np.exp(log_pvalues), log_pvalues
    pvalues, log_pvalues = _plain_pvalues(rows, "pvalue")
    if "log10_pvalue" in rows:
        logged = _logged_pvalues(rows)
        lost = ~(pvalues >= np.finfo(float).tiny) & ~np.isnan(logged)
        log_pvalues[lost] = logged[lost]
        pvalues = np.where(np.isnan(pvalues), np.exp(log_pvalues), pvalues)
    return pvalues, log_pvalues


def fill_zeros(rows: Rows, statistic: Statistic | None, log_pvalues: Floats) -> None:
    """Give the logarithm of a p-value of 0 the magnitude that the statistic implies."""
    zeros = np.flatnonzero(np.isneginf(log_pvalues))
    if statistic is not None and zeros.size:
        # A zero has underflowed or, if the statistic explains the other rows, been rounded.
        limit = np.log(5e-4 if _agrees(rows, statistic, log_pvalues) else 1e-300)
        implied = statistic.log_p(zeros)
        log_pvalues[zeros] = np.where(implied < limit, implied, -np.inf)
        if (implied < limit).any():
            rows.notes.add(
                "A p-value of 0 takes its magnitude from the statistic: "
                f"{rows.named(zeros[implied < limit])}."
            )
        zeros = zeros[~(implied < limit)]
    if zeros.size:
        rows.notes.add(f"A p-value of exactly 0, of unknown magnitude: {rows.named(zeros)}.")


def _agrees(rows: Rows, statistic: Statistic, log_pvalues: Floats) -> bool:
    """Tell whether the p-values are the two-sided ones of the statistic."""
    implied, own = statistic.log_p(rows.sample), log_pvalues[rows.sample]
    known = np.isfinite(implied) & np.isfinite(own)
    return bool(np.count_nonzero(np.abs(own[known] - implied[known]) < 0.1) > 0.8 * known.sum())
