"""The step-down with fixed shares, in a form that is quick to try with many different shares.

A test with share w has the size 1 − exp(−w t). Each subset of the tests has one limit t at which
its chance of a false rejection is q, so a study is decided by looking up one limit for each step.
"""

from __future__ import annotations

import numpy as np

from optalloc._inputs import Bools, Floats
from optalloc.sizes import JointLaw

#: The logarithm of a chance is almost linear in log t, so few nodes place a limit within 0.1 %.
_NODES = 14
#: The nodes reach this factor past the least and the greatest limit.
_OVERSHOOT = 1.05


def log_limits(law: JointLaw, shares: Floats, q: float) -> Floats:
    """Return log t for each subset. Bit i of the index stands for test i."""
    least, greatest = q / shares.sum(), -np.log1p(-q) / shares.min()
    nodes = np.linspace(np.log(least / _OVERSHOOT), np.log(greatest * _OVERSHOOT), _NODES)
    chances = np.array([law.of_subsets(-np.expm1(-shares * np.exp(x)))[1:] for x in nodes])
    excess, subsets = np.log(chances / q), np.arange(chances.shape[1])
    first_over = (excess > 0).argmax(axis=0)
    before, after = excess[first_over - 1, subsets], excess[first_over, subsets]
    found = nodes[first_over - 1] + (nodes[1] - nodes[0]) * before / (before - after)
    return np.r_[np.inf, found]


def rejections(log_costs: Floats, shares: Floats, limits: Floats) -> Bools:
    """Decide some studies, given log(−log(1 − p)) by test and study, and the `log_limits`."""
    entries = log_costs - np.log(shares)[:, None]
    bits = 2.0 ** np.arange(shares.size)
    left, going = np.ones(entries.shape, bool), np.arange(entries.shape[1])
    subsets = np.full(going.size, limits.size - 1)
    while going.size:
        remaining = entries[:, going] > limits[subsets]
        remaining &= left[:, going]
        left[:, going] = remaining
        after = (bits @ remaining).astype(np.intp)
        moved = (after != subsets) & (after > 0)
        going, subsets = going[moved], after[moved]
    return ~left
