"""The search for the shares with which a step-down needs the fewest subjects."""

from __future__ import annotations

import numpy as np

from optalloc._inputs import Floats
from optalloc.simulation.stepwise._trials import StepDown, Trials
from optalloc.sizes import JointLaw

#: A share is multiplied by exp(this × its shortfall in probit power). Probit power rises by at
#: most about 0.45 for each unit of log share, so this step does not overshoot by much.
_STEP = 3.0
#: Margins that differ by less than this are worth less than 0.2 % of n.
_BALANCED = 0.003
_MOST_STEPS, _MOST_ROUNDS = 12, 3
#: No share falls below this part of the largest, so that every endpoint can be rejected first.
_LEAST_SHARE = 0.01
#: Shares are rounded so that a protocol can state them exactly.
_DECIMALS = 4


def rounded(weights: Floats) -> Floats:
    """Return shares in proportion to the weights, which add up to 1 but for rounding."""
    floored = np.maximum(weights, _LEAST_SHARE * weights.max())
    return np.round(floored / floored.sum(), _DECIMALS)


def _balanced(trials: Trials, law: JointLaw, n: int, rule: StepDown) -> StepDown:
    """Move shares from the endpoints with power to spare to those that lack it."""
    margins = trials.margins(n, rule)
    best, best_margin = rule, margins.min()
    for _ in range(_MOST_STEPS):
        spare = np.minimum(margins - margins.min(), 1.0)
        shares = rounded(rule.shares * np.exp(-_STEP * spare))
        if np.abs(np.log(shares / rule.shares)).max() < _STEP * _BALANCED:
            break
        rule = StepDown.of(law, shares, trials.q)
        margins = trials.margins(n, rule)
        if margins.min() > best_margin:
            best, best_margin = rule, margins.min()
    return best


def best_shares(
    trials: Trials, law: JointLaw, rule: StepDown, n: int, least: int
) -> tuple[StepDown, int]:
    """Improve on a rule that is enough at n. It is kept unless another needs fewer subjects."""
    for _ in range(_MOST_ROUNDS):
        other = _balanced(trials, law, n, rule)
        fewer = trials.least_n(other, n, least, n)
        if fewer is None or fewer == n:
            break
        rule, n = other, fewer
    return rule, n
