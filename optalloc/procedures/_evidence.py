"""What a rule is given of one study."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from optalloc._inputs import Bools, Floats, Ints
from optalloc.sizes import SizePath


class SignedTest(Protocol):
    """A test that favours the tail on the side of `signs`, and is two-sided where that is 0."""

    @property
    def signs(self) -> Floats: ...

    @property
    def kind(self) -> Ints:
        """Hypotheses of one kind have the same test, but for its sign."""

    def log_p(self, z: Floats, own: Floats | None = None, rows: Ints | None = None) -> Floats:
        """Return the log p-values of `rows`; `own` are the two-sided ones, if they are at hand."""

    def applied(self, own: Evidence) -> Evidence:
        """Return the evidence of this test, from that of the two-sided one."""


@dataclass(frozen=True)
class Evidence:
    """The p-values to be tested, in the order of the size function.

    A hypothesis is `tested` if it has a p-value, and `counted` if it takes a share of the budget.
    Untested p-values are 1.
    """

    p: Floats
    log_p: Floats
    tested: Bools
    counted: Bools
    #: The study's own z-scores, with signs on the design's coding.
    z: Floats | None = None
    #: Where an effect was printed as 0, and so has lost its sign.
    signless: Bools | bool = False
    #: The test behind the p-values, unless they are the study's own.
    test: SignedTest | None = None
    #: What permutes the outcome, if the subjects' own measurements are at hand.
    permuter: Any = None

    def z_against(self, favoured: Floats) -> Floats:
        """Return the z-scores. One that has lost its sign gets the side that is not favoured."""
        assert self.z is not None
        return np.where(self.signless & (favoured != 0), np.copysign(self.z, -favoured), self.z)


class Shares(NamedTuple):
    """The evidence as it is to be tested, and how the error budget is shared over it.

    `weights`, if there are any, take the place of `sizes`. They average 1 over each fold's
    hypotheses at stake, and a hypothesis is not rejected if its p-value in `own` is above `cut`.
    """

    evidence: Evidence
    sizes: SizePath
    weights: Floats | None = None
    fold: Ints | None = None
    own: Floats | None = None
    cut: float = 1.0
    #: In a list of r discoveries, fewer than this, a weight w above 1 counts as
    #: 1 + (w − 1) r / `full_list`.
    full_list: int = 1
    #: What a weighting found out about the study, for the result to tell.
    estimate: Any = None
