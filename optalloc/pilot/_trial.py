"""The curves of a trial's z and t tests, and any assumptions that were frozen with them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from optalloc._inputs import Bools, Floats, Ints, a_few
from optalloc.pilot._models import Model
from optalloc.pilot._truth import Curves
from optalloc.roc import SignedTests
from optalloc.simulation import Assumptions, Growth, Truth

#: A t test of two arms spends two degrees of freedom on their means.
_MEANS = 2
_FEWEST_IN_ARM = 2


class _TrialCurves(Curves):
    def truth(self, assumed: Assumptions) -> Truth:
        """A trial is planned for effects that are all real, unless the caller says otherwise."""
        if assumed.null_fraction is None and assumed.nulls is None:
            assumed = assumed._replace(null_fraction=0.0)
        return super().truth(assumed)


@dataclass(frozen=True, eq=False)
class TrialModel(Model):
    """The first three fields are those of `SignedTests`."""

    name, since = "trial", 3
    effect: Floats
    df: Floats
    sides: Floats
    #: −1 where the statistic is the reverse of treatment less control, and otherwise +1.
    orientation: Floats
    #: The `fwer`, `dependence` and `correlation` for which the shares were chosen, if any were.
    frozen: dict[str, Any] | None = None

    @classmethod
    def of_two_arms(cls, drift: Floats, is_t: Bools, one_sided: Bools, n: float) -> TrialModel:
        """Return the tests with n subjects in each arm, each turned to expect a positive value."""
        df = np.where(is_t, 2 * n - _MEANS, np.nan)
        return cls(np.abs(drift) * np.sqrt(n), df, one_sided.astype(float), np.sign(drift))

    @property
    def _tests(self) -> SignedTests:
        return SignedTests(self.effect, self.df, self.sides)

    @property
    def premises(self) -> tuple[str, ...]:
        if not self.sides.any():
            return ()
        return ("each one-sided p-value is for the direction that was planned",)

    def curves(self, rows: Ints, directed: Bools, labels: pd.Index) -> Curves:
        if (rows < 0).any():
            raise ValueError(
                "a trial's endpoints are fixed by its design, which lacks "
                f"{a_few(labels[rows < 0])}: correct the names, or remove those rows"
            )
        return _TrialCurves(SignedTests(*(x[rows] for x in self._tests)).curves(labels))

    def grown(self, ratio: float) -> Model:
        df = np.round((self.df + _MEANS) * ratio - _MEANS, 9)
        return replace(self, effect=self.effect * np.sqrt(ratio), df=df)

    def search(self, growth: Growth, reference: float, options: dict[str, Any]) -> Growth:
        return growth._replace(unit="per group", start=round(reference), least=_FEWEST_IN_ARM)

    def describe(self) -> str:
        return f"trial; {self._tests.words}, at effects that are assumed"

    def methods_text(self, aside: str) -> str:
        return f"those of {self._tests.words} at effects that were assumed, not estimated."
