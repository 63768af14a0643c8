"""The likelihood ratio of a noncentral F or χ² statistic: Kummer's series, on the log scale.

The series is Σ t_j, with t_0 = 1 and t_{j+1} / t_j = c (1 + rj) / ((b + j)(j + 1)). That is
₁F₁(1/r; b; cr), or ₀F₁(; b; c) where r = 0. Its terms are positive, so nothing cancels.
"""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from optalloc._inputs import Floats
from optalloc.roc.distributions._central import stirling_error

#: Where the terms peak beyond this, a few of them, evenly spaced, give the whole sum.
LONG = 100.0
#: Those few, in units of √peak from the peak. The terms spread over 0.7 to 1 such units.
OFFSETS = np.arange(-14, 19)[:, None] * 0.55
_BLOCK = 1 << 12


def peak(c: Floats, r: Floats, b: Floats) -> Floats:
    """Return the j at which j (b + j) = c (1 + rj), which is near the largest term."""
    half = (c * r - b) / 2
    root = np.sqrt(half * half + c)
    return np.where(half > 0, half + root, c / (root - half))


def log_series(c: Floats, r: Floats, b: Floats) -> tuple[Floats, Floats]:
    """Return log Σ t_j and its derivative in log c, which is the mean of j."""
    top = peak(c, r, b)
    # Elements that need about as many terms are worked together, in blocks that fit the cache.
    order = np.argsort(np.ceil(np.fmin(top, LONG + 1)).astype(np.int8), kind="stable")
    short = np.count_nonzero(top <= LONG)
    value, mean = np.empty(c.size), np.empty(c.size)
    for method, rows in (_term_by_term, order[:short]), (_trapezoid, order[short:]):
        for start in range(0, rows.size, _BLOCK):
            part = rows[start : start + _BLOCK]
            value[part], mean[part] = method(c[part], r[part], b[part], top[part])
    return value, mean


def rough_inverse(value: Floats, r: Floats, b: Floats) -> Floats:
    """Return about the c at which log Σ t_j has this positive value."""
    # Taking the peak for the mean of j gives log Σ = j − b log(1 + j/b) + log(1 + rj)/r.
    j, r = value, np.maximum(r, 1e-200)
    for _ in range(2):
        excess = j - b * np.log1p(j / b) + np.log1p(r * j) / r - value
        j = j - excess / (j / (b + j) + 1 / (1 + r * j))
    return j * (b + j) / (1 + r * j)


def terms_needed(top: Floats) -> Floats:
    """Return how many terms leave less than 1e-17 of a sum whose terms peak at `top`."""
    return top + 9 * np.sqrt(top) + 14


def _term_by_term(c: Floats, r: Floats, b: Floats, top: Floats) -> tuple[Floats, Floats]:
    # Terms are added in order, and further ones are below rounding, so an element's value does
    # not depend on the others that it is computed with.
    j = np.arange(float(terms_needed(top).max()))[:, None]
    terms = c * r * j
    terms += c
    terms *= 1 / (((b[0] if (b == b[0]).all() else b) + j) * (j + 1))
    if c.size <= 64:
        terms = np.cumprod(terms, axis=0)
        total, moment = np.cumsum(terms, axis=0)[-1], np.cumsum((j + 1) * terms, axis=0)[-1]
        return np.log1p(total), moment / (1 + total)
    for before, term in pairwise(terms):
        term *= before
    total = terms.sum(axis=0)
    terms *= j + 1
    return np.log1p(total), terms.sum(axis=0) / (1 + total)


def _trapezoid(c: Floats, r: Floats, b: Floats, top: Floats) -> tuple[Floats, Floats]:
    """Sum a broad bell of terms as the integral over j, which the trapezoid rule gets exactly."""
    r = np.maximum(r, 1e-200)
    width = np.sqrt(top)
    j = top + OFFSETS * width
    # By Stirling's formula for the three gamma functions in t_j:
    log_terms = (
        j * (np.log(c / j * (1 + r * j) / (b + j)) + 1)
        + (1 / r - 0.5) * np.log1p(r * j)
        - (b - 0.5) * np.log1p(j / b)
        - np.log(2 * np.pi * j) / 2
        + (stirling_error(1 / r + j) - stirling_error(b + j) - stirling_error(j))
    )
    largest = log_terms.max(axis=0)
    terms = np.exp(log_terms - largest)
    total, moment = np.cumsum(terms, axis=0)[-1], np.cumsum(j * terms, axis=0)[-1]
    spacing = (OFFSETS[1] - OFFSETS[0]) * width
    constant = stirling_error(b) - stirling_error(1 / r)
    return largest + np.log(total * spacing) + constant, moment / total
