"""Which z or t test each power curve belongs to, and the curves of such tests."""

from __future__ import annotations

from itertools import groupby
from typing import NamedTuple

import numpy as np
import pandas as pd

from optalloc._inputs import Floats
from optalloc.roc._contract import ROC
from optalloc.roc._mixed import Mixed
from optalloc.roc.parametric._gaussian import Gaussian
from optalloc.roc.parametric._student import StudentT

#: The sign of the statistics that each alternative rejects; 0 for both.
SIDES = {"two-sided": 0.0, "greater": 1.0, "less": -1.0}


class SignedTests(NamedTuple):
    """Each test's noncentrality, degrees of freedom (NaN for a z test) and entry in `SIDES`."""

    effect: Floats
    df: Floats
    sides: Floats

    def curves(self, labels: pd.Index) -> ROC:
        alternatives = {side: name for name, side in SIDES.items()}
        parts: list[ROC] = []
        kinds = list(zip(np.isnan(self.df), self.sides, strict=True))
        # Neighbours of one kind make one part, since each part costs the solvers time.
        for (is_z, side), run in groupby(range(len(kinds)), kinds.__getitem__):
            rows = list(run)
            effect = pd.Series(self.effect[rows], labels[rows])
            if is_z:
                parts.append(Gaussian(effect, alternatives[side]))
            else:
                parts.append(StudentT(effect, self.df[rows], alternatives[side]))
        return parts[0] if len(parts) == 1 else Mixed(parts)

    @property
    def words(self) -> str:
        """Such as "one-sided z and t tests"."""
        is_z = np.isnan(self.df)
        kinds = [name for name, found in (("z", is_z), ("t", ~is_z)) if found.any()]
        return f"{sides_in_words(self.sides)} {' and '.join(kinds)} tests"


def sides_in_words(sides: Floats) -> str:
    if sides.all():
        return "one-sided"
    return "one- and two-sided" if sides.any() else "two-sided"


def signed_tests(roc: ROC | None) -> SignedTests | None:
    """Return the tests behind a caller's curves, or None unless all are z or t tests."""
    if isinstance(roc, Mixed):
        parts = [found for part in roc._parts if (found := signed_tests(part)) is not None]
        if len(parts) < len(roc._parts):
            return None
        return SignedTests(*np.concatenate(parts, axis=1))
    if not isinstance(roc, Gaussian | StudentT):
        return None
    effect = roc._parameters["effect"] * roc._signs()
    df = roc._parameters.get("df", np.full(len(roc), np.nan))
    return SignedTests(effect, df, np.full(len(roc), SIDES[roc.alternative]))
