"""The chance that any of some correlated normal or t statistics passes its cut.

It is the sum over the tests of P(test i passes) × P(no earlier test does | test i passes). The
first factor is the test's size, so even a tiny chance keeps its relative precision. The second is
integrated on fixed points, so the same input always gives the same answer.

A statistic passes above its cut, or if it is `two_sided` also below minus its cut.
"""

from __future__ import annotations

from functools import cache

import numpy as np
from scipy import special

from optalloc._inputs import Bools, Floats
from optalloc.sizes.joint._laws import MOST_TESTS

#: 2¹³ points give the precision that docs/validation.md reports.
_LOG2_POINTS = 13
#: Shrinking the correlations by this much lets a singular matrix be factorised.
_SHRINKAGE = 1e-6
#: A smaller size is simply added to the chance, since its quantiles could overflow.
_NEGLIGIBLE = 1e-100
_INSIDE_UNIT = 1e-300, 1 - 1e-16


@cache
def _points() -> Floats:
    """Return Sobol' points by dimension, moved to the centres of their cells."""
    from scipy.stats import qmc

    points = qmc.Sobol(MOST_TESTS + 2, scramble=False).random_base2(_LOG2_POINTS)
    return np.ascontiguousarray(points.T) + 0.5 ** (_LOG2_POINTS + 1)


@cache
def _chi_squared(df: float) -> Floats:
    return special.chdtri(df, _points()[1])


def _cut(tail: Floats, df: float | None) -> Floats:
    return -special.ndtri(tail) if df is None else -special.stdtrit(df, tail)


def chance_of_any(sizes: Floats, matrix: Floats, two_sided: Bools, df: float | None) -> float:
    """Return the chance for normal statistics, or for t statistics with one denominator."""
    if sizes.max() >= 1:
        return 1.0
    total = sizes[sizes < _NEGLIGIBLE].sum()
    # The largest size goes first, since the first term is exact.
    order = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes >= _NEGLIGIBLE)]
    tails = np.where(two_sided, sizes / 2, sizes)
    shrunk = (1 - _SHRINKAGE) * matrix + _SHRINKAGE * np.eye(len(matrix))
    for place, test in enumerate(order):
        if place == 0:
            total += sizes[test]
            continue
        earlier = order[:place]
        # The tests that are most like this one matter most, and so get the best dimensions.
        earlier = earlier[np.argsort(-np.abs(matrix[test, earlier]), kind="stable")]
        rows = np.r_[test, earlier]
        factor = np.linalg.cholesky(shrunk[np.ix_(rows, rows)])
        lopsided = two_sided[test] and not two_sided[earlier].all()
        signs = (1.0, -1.0) if lopsided else (1.0,)
        alone = [_alone(sign, tails[rows], factor, two_sided[rows], df) for sign in signs]
        total += sizes[test] * np.mean(alone)
    return min(float(total), 1.0)


def _alone(sign: float, tails: Floats, factor: Floats, two_sided: Bools, df: float | None) -> float:
    """Return the chance that no other test passes, given that the first does on this side.

    This is Genz's separation of variables: each statistic in turn is drawn within its cuts.
    """
    points, cuts = _points(), _cut(tails, df)
    first = sign * _cut(tails[0] * points[0], df)
    # Given one t, the squared denominator is a χ² on df + 1 degrees of freedom, over df + t².
    scale = 1.0 if df is None else np.sqrt(_chi_squared(df + 1) / (df + first**2))
    uniforms = points[1:] if df is None else points[2:]
    normals, inside = np.empty((tails.size, first.size)), np.ones(first.size)
    normals[0] = first * scale
    for row in range(1, tails.size):
        mean, spread = factor[row, :row] @ normals[:row], factor[row, row]
        below = special.ndtr((-cuts[row] * scale - mean) / spread) if two_sided[row] else 0.0
        width = special.ndtr((cuts[row] * scale - mean) / spread) - below
        inside *= width
        if row < tails.size - 1:
            normals[row] = special.ndtri(np.clip(below + width * uniforms[row - 1], *_INSIDE_UNIT))
    return float(inside.mean())


def normal_sample(root: Floats) -> Floats:
    """Return evenly spread normal statistics, by test and point, for `chances_of_subsets`."""
    return root @ special.ndtri(_points()[2 : 2 + len(root)])


def chances_of_subsets(sizes: Floats, matrix: Floats, two_sided: Bools, sample: Floats) -> Floats:
    """Return the chance for every subset of some normal statistics, less precisely but at once."""
    tails = np.clip(np.where(two_sided, sizes / 2, sizes), _NEGLIGIBLE, _INSIDE_UNIT[1])
    cuts, (depth, side) = _cut(tails, None)[:, None], _points()[:2]
    chances = np.zeros(1)
    for test, size in enumerate(sizes):
        passing = _cut(tails[test] * depth, None)
        if two_sided[test]:
            passing = np.where(side < 0.5, passing, -passing)
        earlier = sample[:test] + matrix[:test, test, None] * (passing - sample[test])
        np.abs(earlier, out=earlier, where=two_sided[:test, None])
        patterns = (2.0 ** np.arange(test) @ (earlier > cuts[:test])).astype(np.intp)
        # Sum over subsets, to get the chance that those which pass all lie within each set.
        within = np.bincount(patterns, minlength=1 << test) / depth.size
        for bit in range(test):
            halves = within.reshape(-1, 2, 1 << bit)
            halves[:, 1] += halves[:, 0]
        none_of = within[::-1]
        chances = np.concatenate([chances, chances + size * none_of])
    return chances
