"""P-values of exactly 0, which no cutoff could fail to reject.

A zero has underflowed, or was rounded, or says that no permutation was as extreme as the data.
"""

from __future__ import annotations

import re
from fractions import Fraction

import numpy as np

from optalloc._inputs import Floats, Ints
from optalloc.io._messages import column_option
from optalloc.io._vocabulary import key
from optalloc.io.columns._effects import sampled_statistic
from optalloc.io.columns._pvalues import Statistic
from optalloc.io.columns._rows import Rows
from optalloc.io.columns._statistics import possible_log_p, rounding

_RESAMPLED = re.compile("perm|emp|boot|sim|nompval")
#: The finest grid that is looked for has so many steps.
_MOST_STEPS = 1_000_000
#: Fewer p-values than this were probably typed, and lie on a decimal grid for that reason alone.
_FEWEST = 8
#: So many of the smallest p-values are searched for a grid, which the rest must then fit.
_SEARCHED = 30
#: A grid is believed if unrelated numbers would fit it with no more than this chance.
_CHANCE = 1e-3
#: Larger denominators would give any number of seven digits.
_LARGEST_DENOMINATOR = 10_000
#: The error of a number that was printed to seven places, which `rounding` does not notice.
_SEVEN_PLACES = 5e-8
_COMPARED_ROWS = 200
#: In standard errors, the median error of a permutation p-value is 0.67. Rounding makes far less.
_ROUNDING_NOISE = 0.25
_UNDERFLOW = 1e-300
#: The largest p-value that prints as 0.000.
_THREE_PLACES = 5e-4
#: No program prints a p-value as large as this as 0.
_NEVER_ZERO = 0.01


def fill_zeros(rows: Rows, statistic: Statistic | None, pvalues: Floats, log_p: Floats) -> None:
    """Replace each p-value of 0, in both arrays, by the best that the table tells of it."""
    zeros = np.flatnonzero(np.isneginf(log_p))
    header = rows.used.get("pvalue", "")
    # P-values too small for any number of permutations show that the zeros have underflowed.
    underflowed = (np.isfinite(log_p) & (pvalues < 0.1 / _MOST_STEPS)).any()
    resampled = bool(_RESAMPLED.search(key(header))) and not underflowed
    _warn_of_placeholders(rows, statistic, zeros)
    steps = _grid(pvalues[np.isfinite(log_p) & (pvalues < 1)], 2 if resampled else _FEWEST)
    if steps and (resampled or not _are_rounded(rows, pvalues, steps)):
        pvalues[:] = (pvalues * steps + 1) / (steps + 1)
        log_p[:] = np.log(pvalues)
        rows.notes.add(
            f"The p-values seem to be counts out of {steps:,}, as from permutations, and are 0 in "
            f"{rows.named(zeros)}. All are read as (count + 1) / {steps + 1:,}."
        )
        return
    if statistic is not None:
        rounded_below = 0.5 / steps if steps else _THREE_PLACES
        limit = rounded_below if _agrees(rows, statistic, log_p) else _UNDERFLOW
        implied = statistic.log_p(zeros)
        known = implied < np.log(limit)
        log_p[zeros[known]], pvalues[zeros[known]] = implied[known], np.exp(implied[known])
        if known.any():
            named = rows.named(zeros[known])
            rows.notes.add(f"A p-value of 0 takes its magnitude from the statistic: {named}.")
        zeros = zeros[~known]
    if zeros.size and steps:
        log_p[zeros], pvalues[zeros] = np.log(0.5 / steps), 0.5 / steps
        rows.notes.add(
            f"A p-value that was rounded to 0 is read as {0.5 / steps:g}: {rows.named(zeros)}."
        )
    elif zeros.size and resampled:
        rows.notes.warn(
            f"{header!r} is 0 in {rows.named(zeros)}, which any cutoff rejects. If it comes from B "
            "permutations, replace each p-value by (B × p + 1) / (B + 1)."
        )
    elif zeros.size:
        rows.notes.add(f"A p-value of exactly 0, of unknown magnitude: {rows.named(zeros)}.")


def _warn_of_placeholders(rows: Rows, statistic: Statistic | None, zeros: Ints) -> None:
    """Warn of zeros beside a statistic so weak that they may stand for a test that failed."""
    if statistic is None or rows.headers.record.remark(rows.parsed()):
        return
    weak = statistic.log_p(zeros) > np.log(_NEVER_ZERO)
    if weak.mean() > 0.5:
        rows.notes.warn(
            f"The p-value is 0, though the statistic is weak, in {rows.named(zeros[weak])}. If 0 "
            "stands for a missing value, leave those cells blank. For the statistic's own "
            f"p-values, give {column_option('pvalue', '')}."
        )


def _agrees(rows: Rows, statistic: Statistic, log_pvalues: Floats) -> bool:
    """Tell whether the p-values are the two-sided ones of the statistic."""
    implied, own = statistic.log_p(rows.sample), log_pvalues[rows.sample]
    known = np.isfinite(implied) & np.isfinite(own)
    return bool(np.count_nonzero(np.abs(own[known] - implied[known]) < 0.1) > 0.8 * known.sum())


def _grid(pvalues: Floats, fewest: int) -> int | None:
    """Return B if these p-values, none of them 0 or 1, are whole numbers over about B."""
    if pvalues.size < fewest or pvalues.min() < 0.99 / _MOST_STEPS:
        return None
    distinct = np.unique(pvalues)
    slack = np.maximum(rounding(distinct), _SEVEN_PLACES)
    if steps := _common_denominator(distinct, slack):
        return steps
    for steps in (10**places for places in range(2, 7)):
        if np.allclose(distinct * steps, np.round(distinct * steps), rtol=1e-7, atol=0):
            return steps
    return _usual_denominator(distinct[:_SEARCHED])


def _common_denominator(distinct: Floats, slack: Floats) -> int | None:
    """Return the least B that makes every value whole, to within its `slack` of rounding."""
    # On a finer grid, rounding would leave half of all numbers near a whole one.
    finest = min(0.25 / slack.max(), _MOST_STEPS)
    candidates = np.arange(max(round(0.75 / distinct[0]), 2), round(finest) + 1)
    for value, error in zip(distinct[:_SEARCHED], slack, strict=False):
        counts = value * candidates
        candidates = candidates[np.abs(counts - np.round(counts)) <= 1.01 * error * candidates]
    for steps in candidates[:_SEARCHED]:
        counts, errors = distinct * steps, 1.01 * slack * steps
        chance = steps * np.prod(2 * errors[:_SEARCHED])
        if chance < _CHANCE and (np.abs(counts - np.round(counts)) <= errors).all():
            return int(steps)
    return None


def _usual_denominator(smallest: Floats) -> int | None:
    """Return the usual B where it varies by row: GSEA counts the permutations of one sign only."""
    fractions = [Fraction(value).limit_denominator(_LARGEST_DENOMINATOR) for value in smallest]
    exact = np.isclose(np.array(fractions, dtype=float), smallest, rtol=2e-7, atol=0)
    if smallest.size < _FEWEST or exact.mean() < 0.9:
        return None
    # About half of the fractions are in lower terms than they were counted in.
    usual = int(np.quantile([fraction.denominator for fraction in fractions], 0.75))
    # Chance fits crowd towards the limit, since most fractions have a large denominator.
    return usual if usual < _LARGEST_DENOMINATOR / 4 else None


def _are_rounded(rows: Rows, pvalues: Floats, steps: int) -> bool:
    """Tell p-values that were rounded to a decimal grid from those that were counted on one."""
    if str(steps).rstrip("0") != "1":
        return False
    if rows.headers.format != "plain":
        return True
    (t, df), p = sampled_statistic(rows), pvalues[rows.sample]
    usable = np.flatnonzero((t > 0) & (p > 0) & (p < 1))
    if not usable.size:
        return False
    at = usable[:: max(usable.size // _COMPARED_ROWS, 1)]
    error = np.abs(np.exp(possible_log_p(t[at], df[at])) - p[at])
    # The statistic was rounded too, and a two-sided p moves by at most half its relative error.
    explained = 0.5 / steps + 0.5 * _relative_rounding(rows)[at]
    noise = np.sqrt(p[at] * (1 - p[at]) / steps)
    return bool(np.median((error - explained / 2) / noise, axis=1).min() < _ROUNDING_NOISE)


def _relative_rounding(rows: Rows) -> Floats:
    """Return the most by which rounding has changed the statistic of each sampled row."""
    roles = next(([role] for role in ("z", "t") if role in rows), ["effect", "se"])
    total = np.zeros(len(range(len(rows))[rows.sample]))
    for role in filter(rows.__contains__, roles):
        sizes = np.abs(rows[role][rows.sample])
        known = (sizes > 0) & np.isfinite(sizes)
        if known.any():
            total[known] += rounding(sizes[known]) / sizes[known]
    return total
