"""What a planned study is to achieve: a target, constraints on its sizes, or both."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from optalloc._inputs import Floats, Values, number
from optalloc.procedures import Procedure
from optalloc.roc import ROC
from optalloc.simulation._truth import Truth
from optalloc.sizes import Allocation, SidakSizes, SizePath, allocate, path_of, read_constraints

#: The keywords of `allocate` that `plan` takes.
CONSTRAINTS = (
    "min_size",
    "max_size",
    "min_power",
    "groups",
    "group_budgets",
    "objective",
    "solver",
)


@dataclass(frozen=True)
class Goal:
    """A figure to reach, on average or with some assurance, and the error rate to keep to.

    Without a `target`, the constraints are the whole goal.
    """

    measure: str
    target: float | None
    assurance: float | None
    controls: str
    q: float
    constraints: dict[str, Any]

    @classmethod
    def of(
        cls,
        power: Any,
        discoveries: Any,
        assurance: Any,
        level: tuple[str, float],
        constraints: dict[str, Any],
    ) -> Goal:
        controls, q = level
        if power is None and discoveries is None and "min_power" in constraints:
            if assurance is not None:
                raise ValueError(
                    "assurance is the chance of reaching power or discoveries: give one of them. "
                    "min_power is itself a chance, for one hypothesis"
                )
            return cls("power", None, None, "fwer", q, constraints)
        if (power is None) == (discoveries is None):
            raise ValueError("give one target: either power or discoveries, or min_power alone")
        if assurance is not None and not 0 < (assurance := number(assurance, "assurance")) < 1:
            raise ValueError(
                f"assurance must lie strictly between 0 and 1, such as 0.8, not {assurance:g}"
            )
        rest = assurance, controls, q, constraints
        if power is None:
            if number(discoveries, "discoveries") <= 0:
                raise ValueError(f"discoveries must be positive, not {discoveries:g}")
            return cls("true_discoveries", float(discoveries), *rest)
        if not 0 < number(power, "power") < 1:
            why = "no sample size reaches a power of 1: " if power == 1 else ""
            raise ValueError(f"{why}power must lie strictly between 0 and 1, not {power:g}")
        return cls("power", float(power), *rest)

    @property
    def words(self) -> str:
        return f"{'power' if self.measure == 'power' else 'discoveries'}={self.target:.12g}"

    def rarer_events(self, truth: Truth, sizes: SizePath) -> float:
        """Return the hits or the misses in an average study at the target, whichever are fewer."""
        present, findable = float(truth.chance.sum()), float(truth.chance[sizes.funded].sum())
        never = f"no sample size reaches {self.words}"
        if not present:
            raise ValueError(f"{never}: every hypothesis is null ({truth.description})")
        wanted = (self.target or 0.0) * (present if self.measure == "power" else 1.0)
        if wanted >= findable * (1 - 1e-12):
            if findable < present:
                raise ValueError(
                    f"{never}: hypotheses of importance 0 are never rejected, which leaves "
                    f"{findable:,.6g} of the {present:,.6g} expected non-null ones to be found"
                )
            raise ValueError(
                f"{never}: only {present:,.6g} hypotheses are expected to be non-null "
                f"({truth.description}), and some are always missed. Ask for fewer"
            )
        return min(wanted, findable - wanted)

    def allocation(
        self, roc: ROC, importance: Values | None, dependence: str, known: dict[str, Any]
    ) -> tuple[Allocation, str]:
        """Return the constrained sizes, and "". If the study is too small for `min_power`, return
        those that meet the other constraints, and the reason.

        `known` holds the correlation, if the dependence uses one.
        """
        # Costs that add up to q leave sizes that add up to less, as any dependence demands.
        alpha = self.q if dependence == "independent" or known else -math.expm1(-self.q)
        stated = (
            {**self.constraints, **known, "dependence": dependence} if known else self.constraints
        )
        try:
            return allocate(roc, alpha, importance, **stated), ""
        except ValueError as error:
            self._least_power(roc)  # any fault but a lack of power is raised here or just below
            others: dict[str, Any] = {**stated, "min_power": None}
            return allocate(roc, alpha, importance, **others), str(error)

    def _least_power(self, roc: ROC) -> Floats:
        wanted = self.constraints.get("min_power")
        return read_constraints(len(roc), roc.labels, min_power=wanted).min_power

    def with_equal_sizes(self, roc: ROC, procedure: Procedure) -> tuple[Floats, bool]:
        """Return each power under Šidák's or Bonferroni's sizes, and whether all meet theirs."""
        sizes = procedure.dependence.single_step(path_of(SidakSizes(len(roc))), self.q)
        power = np.asarray(roc.power(sizes))
        return power, bool((power >= self._least_power(roc)).all())
