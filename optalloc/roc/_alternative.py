"""The direction of a test, shared by the families whose effects have a sign."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy import special

from optalloc._display import ids
from optalloc._inputs import Floats, Ints, a_few, choice, warn
from optalloc._numerics import LOG_2
from optalloc.roc._contract import ROC

ALTERNATIVES = ("two-sided", "greater", "less")


class Signed(ROC):
    """Curves of tests whose effects have a sign. `_given` has it, and `_parameters` do not."""

    alternative: str

    def _signs(self) -> Floats:
        low = (self._given or self._parameters)["effect"] < 0
        if self.alternative != "two-sided":
            low[:] = self.alternative == "less"
        return np.where(low, -1.0, 1.0)


def within_reach(
    log_p: Callable[[Ints | slice], Floats], scores: Floats, alternative: str, reach: Floats | None
) -> Floats:
    """Return `log_p` of some z or t scores, or 0 where even that of a z would be above `reach`."""
    if reach is None:
        return log_p(slice(None))
    two_sided = alternative == "two-sided"
    least = -special.ndtri_exp(np.minimum(reach, 0.0) - LOG_2 * two_sided) - 1e-6
    # A t has the larger p-value of the two, provided that it is positive.
    least[least < 0] = -np.inf
    rows = np.flatnonzero(
        (np.abs(scores) if two_sided else scores).reshape(-1, reach.size) >= least
    )
    result = np.zeros(scores.size)
    result[rows] = log_p(rows)
    return result


def useful_effect(effect: Floats, alternative: str, labels: pd.Index | None) -> Floats:
    """Return each effect's size in the direction that the test looks in."""
    if choice(alternative, "alternative", ALTERNATIVES) == "two-sided":
        return np.abs(effect)
    towards = effect if alternative == "greater" else -effect
    wrong = towards < 0
    if wrong.any():
        warn(
            f"effect points away from alternative={alternative!r} for "
            f"{a_few(ids(labels, effect.size)[wrong])}; such a test has no useful power, so the "
            "effect is taken as 0. Use alternative='two-sided' if either direction matters"
        )
    return np.maximum(towards, 0.0)
