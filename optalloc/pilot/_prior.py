"""An empirical-Bayes prior for the true means of the pilot's z-scores.

The prior is symmetric, so it is a set of weights on a grid of magnitudes |θ|. Correlated tests
often lean one way in a small study, and an asymmetric prior would take that for signal.
"""

from __future__ import annotations

import numpy as np
import pandas as pd

from optalloc._inputs import Floats, Ints

#: With fewer usable rows than this, no prior is fitted.
FEWEST_TO_FIT = 20
#: Larger pilot z-scores are treated as this one.
LARGEST_Z = 40.0
# A pilot cannot tell a mean below one standard error from 0, so the fit counts it as 0.
_SMALLEST_EFFECT = 1.0
#: Weight fitted below this mean is pressed against that floor, and may belong beneath it.
RESOLVED_EFFECT = 1.5
_ROWS_PER_STRATUM, _MOST_STRATA = 500, 8
# Each stratum's fit starts with this many imaginary rows from the pooled prior.
_BORROWED_ROWS = 30.0
# Stopping early leaves the weights smoother than the maximum itself, which is a few spikes.
_EM_STEPS = 200


def magnitudes(largest_z: float) -> Floats:
    """Return a grid from 0 to past `largest_z`, in steps of 0.2 that widen beyond 8."""
    grid = np.r_[np.arange(40) / 5, np.geomspace(8, 8 * 1.025**80, 81)].round(3)
    return grid[: np.searchsorted(grid, largest_z + 4) + 1]


def widths(grid: Floats) -> Floats:
    """Return the stretch of magnitudes that each point of the grid stands for."""
    return np.diff(np.r_[0, (grid[1:] + grid[:-1]) / 2, grid[-1]])


def likelihood(z: Floats, precision: Floats, means: Floats) -> Floats:
    """Return the density of each z at each mean, up to a factor for each z."""
    distance = (z[:, None] - precision[:, None] * means) ** 2 / 2
    return np.exp(distance.min(axis=1, keepdims=True) - distance)


def variability(z: Floats, se: Floats | None, df: Floats | None) -> Floats | None:
    """Return the log spread of each row's measurements; None if the rows do not differ in it.

    Silent genes, rare variants and the like differ from the rest in how often they are null. For
    a t test the total variance is used, which unlike the standard error is independent of t under
    the null: it is proportional to se²(1 + t²/df), and log(1 + t²/df) ≈ z²/(df − 1/2).
    """
    if se is None:
        return None
    known = np.isfinite(se) & (se > 0)
    spread = np.log(se, out=np.full(z.size, np.nan), where=known)
    if known.mean() < 0.5 or spread[known].std() < 0.1:
        return None
    if df is not None:
        spread += np.where(df >= 1, z * z / (2 * np.fmax(df, 1) - 1), 0.0)
    return spread


def strata(spread: Floats | None, rows: int) -> Ints:
    """Sort rows into equal classes by their variability. An unknown one counts as middling."""
    number = min(rows // _ROWS_PER_STRATUM, _MOST_STRATA)
    if spread is None or number < 2 or np.isnan(spread).all():
        return np.zeros(rows, np.intp)
    edges = np.nanquantile(spread, np.arange(1, number + 1) / number)
    return np.searchsorted(edges[:-1], np.nan_to_num(spread, nan=np.median(edges)))


def fit(z: Floats, precision: Floats, stratum: Ints, grid: Floats) -> Floats:
    """Return weights on `grid` for each stratum and, last, for all rows, by maximum likelihood."""
    z_bin = np.rint(np.abs(z) * 10).astype(np.intp)
    precision_bin = np.rint(np.log(precision) * 20).astype(np.intp)
    code, keys = pd.factorize(precision_bin * 1024 + z_bin, sort=True)
    tally = np.bincount(stratum * keys.size + code, minlength=(stratum.max() + 1) * keys.size)
    counts = tally.reshape(-1, keys.size).astype(float)
    density = likelihood(keys % 1024 / 10, np.exp(keys // 1024 / 20), np.r_[grid, -grid])
    density = density[:, : grid.size] + density[:, grid.size :] + 1e-200

    def maximise(counts: Floats, start: Floats, borrowed: Floats) -> Floats:
        weights = np.tile(start, (len(counts), 1))
        for _ in range(_EM_STEPS):
            weights = weights * (counts / (weights @ density.T) @ density) + borrowed
            weights /= weights.sum(axis=1, keepdims=True)
        return np.where(weights > 1e-15, weights, 0.0)

    start = widths(grid) * (grid >= _SMALLEST_EFFECT)
    start[0] = start.sum()
    pooled = maximise(counts.sum(axis=0, keepdims=True), start, np.zeros(grid.size))
    if len(counts) == 1:
        return np.vstack([pooled, pooled])
    return np.vstack([maximise(counts, start, _BORROWED_ROWS * pooled[0]), pooled])


def flat(z: Floats, precision: Floats, grid: Floats) -> Floats:
    """Return a flat prior and, for a hypothesis without data, the average of its posteriors."""
    weights = widths(grid) / grid[-1]
    posterior = likelihood(z, precision, np.r_[grid, -grid]) * np.r_[weights, weights]
    average = (posterior / posterior.sum(axis=1, keepdims=True)).mean(axis=0)
    return np.vstack([weights, average[: grid.size] + average[grid.size :]])
