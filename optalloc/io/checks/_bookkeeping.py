"""Rows and columns of a matrix that measure nothing: totals, means and row numbers."""

from __future__ import annotations

import re
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from optalloc._inputs import Bools, Floats, Ints

#: Names that are enough to tell a summary, including those that htseq-count and STAR append.
_TOTAL = re.compile(
    r"(?i)(grand|sub|col(umn)?|row)?[ ._-]?(totals?|sums?):?|__(no_feature|ambiguous|too_low_aQual|"
    r"not_aligned|alignment_not_unique)|N_(unmapped|multimapping|noFeature|ambiguous)"
)
#: Names that need the numbers to agree as well: MAX is a gene, and total protein a measurement.
_SUMMARY = re.compile(
    r"(?i)(^|[^a-z])(totals?|sums?|means?|averages?|avg|median|sd|std|stdev|standard deviation|"
    r"min|minimum|max|maximum)($|[^a-z])"
)
_ROW_NUMBER = re.compile(
    r"(?i)(unnamed: \d+|\.\.\.\d+|x(\.\d+)?|#|no\.?|nr|_?(row|obs|line|serial)[ ._-]?"
    r"(n[or]|num(ber)?|ids?|index|idx)?|index|idx|level_\d+)"
)
_Statistic = Callable[..., Any]
_OF_ANY_NAME: tuple[_Statistic, ...] = (np.nansum, np.nanmean)
_OF_NAMED: tuple[_Statistic, ...] = (
    *_OF_ANY_NAME,
    np.nanmedian,
    np.nanmin,
    np.nanmax,
    np.nanstd,
    partial(np.nanstd, ddof=1),
)
#: Summaries and row numbers stand within so many places of either end, unless they are named.
_ENDS = 4
#: Fewer rows than this are not summed up, and fewer columns could agree by chance.
_FEWEST_ROWS, _FEWEST_COLUMNS = 3, 5
#: So many columns settle whether a row is a summary.
_COMPARED = 32
#: A rounded summary is off by at most this share of the spread of the values.
_ROUNDING = 0.02
#: Many rounded terms add up to more error: at most this share of the spread of their sums.
_ROUNDING_OF_SUMS = 0.002
#: Numbers with more decimals than this are not taken to be rounded.
_MOST_DECIMALS = 6
#: So many numbers do not run 1, 2, 3, ... by chance: in that order, and in any order.
_FEWEST_IN_ORDER, _FEWEST_SHUFFLED = 5, 12


def is_total(name: str) -> bool:
    return bool(_TOTAL.fullmatch(name))


def summaries(values: Floats, names: Sequence[str]) -> Bools:
    """Return which rows of `values` sum up the others."""
    found = np.zeros(len(values), bool)
    if len(values) <= _FEWEST_ROWS:
        return found
    suggestive = np.array([bool(_SUMMARY.search(name)) for name in names])
    found[[i for i, name in enumerate(names) if is_total(name)]] = True
    if 2 * found.sum() > len(values):
        found[:] = False
    few = values[:, :: max(values.shape[1] // _COMPARED, 1)]
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore", RuntimeWarning)  # of columns that have no value
        for rows in _suspects(found, suggestive):
            others = ~found
            others[rows] = False
            if others.sum() >= _FEWEST_ROWS:
                found[rows] |= _agree(few[rows], few[others], suggestive[rows])
    return found


def _suspects(found: Bools, suggestive: Bools) -> list[Ints]:
    """Return the sets of rows that may be summaries together, and so no part of each other."""
    rows = np.flatnonzero(~found)
    named = np.flatnonzero(suggestive & ~found)
    suspects = [rows[:1], *(rows[-k:] for k in range(1, _ENDS + 1))]
    if 0 < named.size <= 2 * _ENDS:
        suspects += [named, *named[:, None]]
    return suspects


def _agree(rows: Floats, body: Floats, named: Bools) -> Bools:
    """Return which rows equal a statistic of the body, in every column that they fill."""
    spread, filled = np.nanstd(body, axis=0), ~np.isnan(rows)
    own = np.nanstd(rows, axis=1, keepdims=True)
    slack = _ROUNDING * np.minimum(spread, own)
    slack[named] = np.maximum(slack[named], _half_of_last_digit(rows[named]))
    enough = filled.sum(axis=1) >= np.where(named, 2, _FEWEST_COLUMNS)
    enough &= (named | (own[:, 0] > 0)) & (spread > 0).any()
    found = np.zeros(len(rows), bool)
    for statistic in _OF_NAMED if named.any() else _OF_ANY_NAME:
        expected = statistic(body, axis=0)
        allowed = slack
        if statistic is np.nansum:
            allowed = np.maximum(slack, _ROUNDING_OF_SUMS * own)
        close = np.abs(rows - expected) <= allowed + 1e-7 * np.abs(expected)
        agrees = enough & (close | ~filled).all(axis=1) & (named | (statistic in _OF_ANY_NAME))
        for k in np.flatnonzero(agrees & ~named):
            # A feature that has a twin can pass for the sum or the mean of the rest.
            agrees[k] = not ((np.abs(body - rows[k]) <= allowed[k]) | ~filled[k]).all(axis=1).any()
        found |= agrees
    return found


def _half_of_last_digit(rows: Floats) -> Floats:
    """Return how far rounding can have moved the values of each row, as a column."""
    error = np.zeros((len(rows), 1))
    for decimals in range(_MOST_DECIMALS, -1, -1):
        error[((rows.round(decimals) == rows) | np.isnan(rows)).all(axis=1)] = 0.5 / 10**decimals
    return error


def row_numbers(values: Floats, names: Sequence[str]) -> Bools:
    """Return which rows of `values` only number the subjects."""
    found = np.zeros(len(values), bool)
    ends = {*range(len(values))[:_ENDS], *range(len(values))[-_ENDS:]}
    named = {i for i, name in enumerate(names) if _ROW_NUMBER.fullmatch(name)}
    for i in ends | named:
        found[i] = is_serial(values[i]) or (i in named and _rises(values[i]))
    # If most features are 1, 2, 3, ... in some order, they are ranks.
    if 2 * found.sum() > len(ends):
        found[:] = False
    return found


def is_serial(values: Floats) -> bool:
    """Tell whether some numbers are 1, 2, 3, ... or the like, perhaps sorted by something else."""
    ordered = np.sort(values)
    if values.size < _FEWEST_IN_ORDER or not (np.diff(ordered) == 1).all():
        return False
    return values.size >= _FEWEST_SHUFFLED or (ordered[0] in (0, 1) and _rises(values))


def _rises(values: Floats) -> bool:
    """Tell whether whole numbers rise, as row numbers do after some rows have been dropped."""
    whole = values.size >= _FEWEST_IN_ORDER and (values % 1 == 0).all()
    return bool(whole and (np.diff(values) > 0).all())
