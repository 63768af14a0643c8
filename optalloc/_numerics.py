"""Arithmetic on very small probabilities, and elementwise work on very long arrays."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numpy as np
from scipy import special

from optalloc._inputs import Bools, Floats, Ints

T = TypeVar("T")
LOG_2 = float(np.log(2))
ROOT_2 = float(np.sqrt(2))
#: The z-score of the smallest positive double, which stands for a p-value given as 0.
Z_OF_ZERO = 38.5
LOG_ROOT_2PI = float(np.log(2 * np.pi) / 2)
#: Elements to a chunk: the temporaries of one chunk stay in the processor's cache.
CHUNK = 1 << 16
_NEWTON_STEPS = 12


def log(x: Floats | float) -> Floats:
    """Return log x, with log 0 = −inf and no warning."""
    with np.errstate(divide="ignore"):
        return np.log(np.asarray(x, dtype=float))


def log_complement(log_x: Floats) -> Floats:
    """Return log(1 − x) from log x, to full relative precision at both ends."""
    with np.errstate(divide="ignore"):
        return np.where(log_x > -LOG_2, np.log(-np.expm1(log_x)), np.log1p(-np.exp(log_x)))


def two_sided_z(log_p: Floats) -> Floats:
    """Return the |z| whose two-sided normal p-value has this logarithm."""
    return np.abs(special.ndtri_exp(log_p - LOG_2))


def two_sided_log_p(z: Floats) -> Floats:
    """Return the logarithm of the two-sided normal p-value of z."""
    return np.minimum(special.log_ndtr(-np.abs(z)) + LOG_2, 0.0)


def totals(group: Ints, values: Floats | Bools, groups: int = 0) -> Floats:
    """Return the sum of the values in each group."""
    return np.bincount(group, values, groups).astype(float, copy=False)


def cores() -> int:
    """Return the number of cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def over_chunks(work: Callable[[slice], T], n: int, shared_from: int = 2 * CHUNK) -> list[T]:
    """Apply `work` to consecutive slices of range(n), on several threads if n is large.

    The slices depend on n alone, so that no number depends on the machine's cores.
    """
    count = -(-n // CHUNK)
    count += count % 2 * (n > shared_from)
    parts = [slice(n * k // count, n * (k + 1) // count) for k in range(count)]
    if n <= shared_from:
        return [work(part) for part in parts]
    with ThreadPoolExecutor(min(cores(), 8)) as pool:
        return list(pool.map(work, parts))


def elementwise(work: Callable[[slice], Floats], n: int, shared_from: int = 2 * CHUNK) -> Floats:
    """Assemble an array of length n from `work`'s answers for its slices."""
    if 0 < n <= min(CHUNK, shared_from):
        return work(slice(0, n))
    result = np.empty(n)
    over_chunks(lambda part: result.__setitem__(part, work(part)), n, shared_from)
    return result


def newton(
    advance: Callable[..., tuple[Floats, Bools]], z: Floats, given: Sequence[Floats], wanted: Bools
) -> Bools:
    """Improve z in place where `wanted`, and return where it has converged.

    `advance(z, *given)` takes one step, and says where that is the last one needed.
    """
    rows, converged = np.flatnonzero(wanted), np.zeros(z.size, bool)
    x, settled, given = z[rows], converged[rows], [values[rows] for values in given]
    for _ in range(_NEWTON_STEPS):
        x, settled = advance(x, *given)
        done = np.count_nonzero(settled)
        if done == rows.size:
            break
        if done > max(rows.size // 2, 256):  # go on with the slow ones alone
            z[rows], converged[rows] = x, settled
            x, given = x[~settled], [values[~settled] for values in given]
            rows, settled = rows[~settled], settled[~settled]
    z[rows], converged[rows] = x, settled
    return converged


def falling_roots(
    f: Callable[[Floats, Ints], Floats],
    low: Floats,
    high: Floats,
    f_low: Floats,
    f_high: Floats,
    tolerance: float = 2e-15,
) -> Floats:
    """Solve many equations f(x, i) = 0 at once, given finite f_low > 0 > f_high.

    This is Chandrupatla's bracketing method. SciPy's elementwise version spends several times
    longer on each step's bookkeeping than a curve takes to evaluate, and this is the inner loop.
    """
    roots, active = np.empty(low.size), np.arange(low.size)
    x1, f1, x2, f2 = low, f_low, high, f_high
    step = np.full(low.size, 0.5)
    while active.size:
        x = x1 + step * (x2 - x1)
        fx = f(x, active)
        if np.isnan(fx).any():
            raise FloatingPointError("a curve returned NaN while its sizes were being solved for")
        same = (fx > 0) == (f1 > 0)
        x3, f3 = np.where(same, x1, x2), np.where(same, f1, f2)
        x2, f2 = np.where(same, x2, x1), np.where(same, f2, f1)
        x1, f1 = x, fx
        with np.errstate(all="ignore"):
            least = tolerance * (1 + np.abs(x1)) / np.abs(x2 - x1)
            xi, phi = (x1 - x2) / (x3 - x2), (f1 - f2) / (f3 - f2)
            step = f1 / (f3 - f2) * ((x3 - x1) / (x2 - x1) * f2 / (f3 - f1) - f3 / (f2 - f1))
            step = np.where((phi * phi < xi) & ((1 - phi) ** 2 < 1 - xi), step, 0.5)
        step = np.minimum(np.maximum(step, least), 1 - least)
        done = (least >= 0.5) | (f1 == 0)
        if done.any():
            roots[active[done]] = np.where(np.abs(f1) <= np.abs(f2), x1, x2)[done]
            active, x1, f1, x2, f2, step = (a[~done] for a in (active, x1, f1, x2, f2, step))
    return roots
