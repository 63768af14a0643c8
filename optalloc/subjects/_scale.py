"""Values that these tests do not suit: raw counts, unlogged intensities, and codes for no value."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pandas as pd

from optalloc._inputs import Floats, a_few
from optalloc.io import Matrix

#: The scale is judged from at most so many features, evenly spaced, and as many subjects.
_SAMPLED = 2000
#: A smaller panel has too few features to show a common scale.
_FEWEST_FEATURES = 20
#: Genotypes and rating scales are whole numbers too, but small ones, and their top is in use.
_LARGEST_SCORE, _LARGEST_SHORT_SCORE, _RARE_TOP = 10, 4, 5e-3
#: So many features must have large values: one or two could be an age or a weight.
_FEWEST_LARGE = 5
#: No typical count is larger than the first, and no logarithm larger than the second.
_LARGEST_TYPICAL_COUNT, _LARGEST_LOG = 1e5, 50
#: Positive values that differ by this factor span more than logarithms do.
_WIDE_RANGE = 1000
#: In a small panel, huge values are intensities if each feature also varies by this factor.
_MANY_FOLD = 10
#: The mean skewness that is too much for any values, and for those that differ by this factor.
_SKEWED, _SLIGHTLY_SKEWED, _SOME_RANGE = 0.7, 0.15, 50
_CODES = (0, -1, -9, -99, -999, -9999, 99, 999, 9999)
#: A code lies so many standard deviations from the nearest true value, and so far from the mean.
#: The second keeps the zeros of log(1 + count), where the next value is about 1.
_GAP, _DISTANCE = 3, 5

_COUNTS = (
    "The values look like raw counts, whose depth and variance these tests do not model. Run "
    "DESeq2 or edgeR and give its table to read_study, or normalise and log them first."
)
_UNLOGGED = (
    "The values look like intensities or abundances that are not logged, so a few large ones "
    "decide each test. Take their logarithms first, and make blank any zero that means missing."
)


def scale_warnings(
    values: Floats | Matrix, features: pd.Index, by_ranks: bool, of_cells: bool
) -> list[str]:
    """Return what is amiss with the values, as they are before any averaging.

    A test `by_ranks` is the same on any scale. The zeros `of_cells` are true ones.
    """
    sample = _sample(values)
    positive = sample[sample > 0]
    is_huge = bool(positive.size and np.median(positive) > _LARGEST_TYPICAL_COUNT)
    if not is_huge and _are_counts(sample):
        return [_COUNTS]
    warnings = []
    if not by_ranks and _are_unlogged(sample, is_huge):
        warnings.append(_UNLOGGED)
    if of_cells or isinstance(values, Matrix):
        return warnings
    for code in _CODES:
        rows = _coded(values, code)
        if rows.size:
            what = "Zeros" if code == 0 else f"Values of {code}"
            warnings.append(
                f"{what} lie far from all other values, in {rows.size:,} of the features "
                f"({a_few(features[rows])}), and are tested as measurements. If they stand for "
                "missing values, make them blank."
            )
    return warnings


def _sample(values: Floats | Matrix) -> Floats:
    """Return some features' values, from the first blocks of a matrix that is not in memory."""
    if not isinstance(values, Matrix):
        return _thinned(values)
    parts = []
    for _, _, block in values.blocks():
        parts.append(_thinned(block.T))
        # Unless the blocks are of columns, the first has every feature.
        if values.format != "csc" or sum(map(len, parts)) >= _SAMPLED:
            break
    return np.concatenate(parts)


def _thinned(block: Any) -> Floats:
    steps = [max(math.ceil(size / _SAMPLED), 1) for size in block.shape]
    sample = block[:: steps[0]][:, :: steps[1]]
    return sample.toarray() if hasattr(sample, "toarray") else sample


def _are_counts(values: Floats) -> bool:
    with np.errstate(invalid="ignore"):
        whole = values[~((values % 1 > 0) | (values < 0)).any(axis=1)]
    if len(whole) < max(_FEWEST_FEATURES, 0.9 * len(values)):
        return False
    if (whole > _LARGEST_SCORE).any(axis=1).sum() >= _FEWEST_LARGE:
        return True
    # The counts of single cells are small, but have a tail.
    top = np.sort(np.nan_to_num(whole).max(axis=1))[-_FEWEST_LARGE]
    return bool(top > _LARGEST_SHORT_SCORE and (whole >= top).mean() < _RARE_TOP)


def _are_unlogged(values: Floats, is_huge: bool) -> bool:
    """Tell whether the values are positive, too spread out for logarithms, and skewed upwards."""
    rows = values[~(values < 0).any(axis=1)]
    if len(rows) < 0.9 * len(values):
        return False
    rows = np.where((rows > 0) & np.isfinite(rows), rows, np.nan)
    rows = rows[np.fmax.reduce(rows, axis=1) > np.fmin.reduce(rows, axis=1)]
    rows = rows[(~np.isnan(rows)).sum(axis=1) >= 3]
    if len(rows) < _FEWEST_FEATURES:
        folds = np.fmax.reduce(rows, axis=1) / np.fmin.reduce(rows, axis=1)
        return bool(is_huge and 2 * (folds > _MANY_FOLD).sum() > len(values))
    if is_huge:
        return True
    low, high = np.nanquantile(rows, [0.01, 0.99])
    is_wide = high > _WIDE_RANGE * low
    rows = rows / np.nanmax(rows, axis=1, keepdims=True)
    skews, log_skews = _skewness(rows), _skewness(np.log(rows))
    # Values that reach down to 0, such as p-values, are more skewed still as logarithms.
    if skews.mean() <= abs(log_skews.mean()) or not (is_wide or high > _LARGEST_LOG):
        return False
    if skews.mean() < 3 * skews.std() / np.sqrt(skews.size):
        return False
    return bool(skews.mean() > (_SLIGHTLY_SKEWED if high > _SOME_RANGE * low else _SKEWED))


def _skewness(rows: Floats) -> Floats:
    centred = rows - np.nanmean(rows, axis=1, keepdims=True)
    return np.nanmean(centred**3, axis=1) / np.nanmean(centred**2, axis=1) ** 1.5


def _coded(values: Floats, code: int) -> np.ndarray:
    """Return the features in which a code stands apart, if it does in most that have it."""
    having = np.flatnonzero((values == code).any(axis=1))
    apart, judged = [np.empty(0, np.intp)], 0
    for start in range(0, having.size, _SAMPLED):
        rows = having[start : start + _SAMPLED]
        others = values[rows] - code
        others[others == 0] = np.nan
        # Yes-or-no items, and features that are nearly always at the code, tell nothing.
        telling = np.fmax.reduce(others, axis=1) > np.fmin.reduce(others, axis=1)
        telling &= (~np.isnan(others)).sum(axis=1) >= 3
        rows, others = rows[telling], others[telling]
        far = np.nanmin(np.abs(others), axis=1) > _GAP * np.nanstd(others, axis=1, ddof=1)
        apart.append(rows[far & (np.abs(np.nanmean(others, axis=1)) > _DISTANCE)])
        judged += rows.size
    found = np.concatenate(apart)
    return found if 2 * found.size > judged else found[:0]
