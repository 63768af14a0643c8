"""A plan for a step-down: each endpoint's levels and powers, and the words for a protocol."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from optalloc._display import Summary, counted, ids, labelled, rounded_down
from optalloc._inputs import Bools, Floats, a_few, like
from optalloc.procedures import Procedure
from optalloc.simulation._sample_size import Plan
from optalloc.sizes import SizeFunction, fixed_shares, path_of

_ESSENTIAL = ("guarantee", "tests", "first levels", "powers", "if one is null", "assumes")
#: What fixes the constant of each step, by dependence.
_STEP_RULES = {
    "independent": "the product of (1 − level) over those endpoints is 1 − {q}",
    "arbitrary": "those levels add up to {q}",
    "normal": "the chance that any of those endpoints reaches its level is {q} if none has an "
    "effect, under the multivariate normal distribution with the stated correlation",
}


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class StepwisePlan(Plan):
    """The `Plan` that ``plan(stepwise=True)`` returns. Its baseline has equal shares."""

    _shares: Floats
    _least_power: Floats
    _power: Floats
    _equal_power: Floats
    #: By null endpoint, and then by the endpoint whose power it is.
    _if_null: Floats

    @property
    def _procedure(self) -> Procedure:
        return self._setup.procedures[0]

    @property
    def _ids(self) -> pd.Index:
        return ids(self.sizes.labels, self.hypotheses)

    @property
    def sizes(self) -> SizeFunction:
        """The shares to test with, for `control_fwer` with the plan's level and dependence."""
        return self._procedure.weighting.sizes.function

    def _levels(self, left: Bools) -> Floats:
        curves = self._procedure.weighting.sizes.curves
        assert curves is not None
        sizes = path_of(fixed_shares(self._shares * left, None, curves))
        return np.where(left, self._procedure.dependence.single_step(sizes, self.q), np.nan)

    def levels(self, rejected: Iterable[Any] = ()) -> Any:
        """Return each endpoint's nominal level once some are rejected; it is NaN for those."""
        names = like(
            pd.Index([rejected] if isinstance(rejected, str) else list(rejected)), self._ids
        )
        if len(unknown := names[~names.isin(self._ids)]):
            raise ValueError(
                f"rejected names the unknown {a_few(unknown)}; the endpoints are {a_few(self._ids)}"
            )
        left = ~self._ids.isin(names)
        found = self._levels(left) if left.any() else np.full(left.size, np.nan)
        return labelled(found, self.sizes.labels, "level")

    @cached_property
    def _steps(self) -> tuple[list[int], Floats]:
        """The order in which the endpoints are likeliest to fall, and the levels at each step."""
        curves, left = self._procedure.weighting.sizes.curves, np.ones(self.hypotheses, bool)
        assert curves is not None
        order, steps = [], []
        while left.any():
            steps.append(self._levels(left))
            power = np.asarray(curves.power(np.nan_to_num(steps[-1])))
            order.append(int(np.argmax(np.where(left, power, -1.0))))
            left[order[-1]] = False
        return order, np.array(steps)

    @property
    def steps(self) -> pd.DataFrame:
        """The levels at each step, if the endpoints are rejected one by one, the likeliest first.

        `levels` gives them for any other order.
        """
        order, levels = self._steps
        names = ["first step", *(f"after {name}" for name in self._ids[order[:-1]])]
        return pd.DataFrame(levels[:, order], names, self._ids[order].rename(None))

    @property
    def power_if_null(self) -> pd.DataFrame:
        """The power of each column's endpoint, if that of the row has no effect."""
        return pd.DataFrame(self._if_null.copy(), self._ids.rename("null"), self._ids.rename(None))

    @property
    def endpoints(self) -> pd.DataFrame:
        """A row for each endpoint, at `n`.

        The columns are `id`, `share`, `first_level`, `min_power`, `power` and its `power_se`;
        `baseline_power`, with equal shares; and `power_if_one_null`, the least power that is left
        if any one other endpoint has no effect.
        """
        columns = {
            "id": self._ids,
            "share": self._shares,
            "first_level": self._steps[1][0],
            "min_power": np.where(self._least_power > 0, self._least_power, np.nan),
            "power": self._power,
            "power_se": np.sqrt(self._power * (1 - self._power) / self.replicates),
            "baseline_power": self._equal_power,
            "power_if_one_null": np.fmin.reduce(self._if_null),
        }
        return pd.DataFrame(columns)

    def _listed(self, column: str, form: Any) -> str:
        values = self.endpoints[column]
        return ", ".join(f"{x} {form(value)}" for x, value in zip(self._ids, values, strict=True))

    @property
    def protocol(self) -> str:
        """A paragraph that states the procedure and the sample size, to adapt for a protocol."""
        q, three = f"{self.q:.12g}", "{:.3f}".format
        step_rule = _STEP_RULES[self._procedure.dependence.law.name].format(q=q)
        text = [
            f"The family of {counted(self.hypotheses, 'endpoint')} ({self._tests}) will be tested "
            f"at a family-wise error rate (FWER) of {q}, by a weighted step-down procedure (Peña, "
            "Habiger and Wu, 2010).",
            f"The endpoints' shares are fixed in advance: {self._listed('share', '{:g}'.format)}.",
            "At each step, every endpoint whose null hypothesis has not been rejected has the "
            f"nominal level 1 − exp(−c × share), with c such that {step_rule}.",
            f"At the first step these levels are: {self._listed('first_level', rounded_down)}.",
            "Each null hypothesis whose p-value is at most its level is rejected, the levels of "
            "the rest are worked out again, and testing stops when a step rejects none.",
            f"If one endpoint is left, its level is {q}.",
            self._guarantee(),
            f"With a sample size of {self.n:,} {self.unit}, the powers in {self.replicates:,} "
            f"simulated trials were: {self._listed('power', three)} (Monte Carlo standard error "
            f"up to {self.endpoints['power_se'].max():.2g}).",
            f"They assume that {self.truth.replace('; ', ', and ')}.",
        ]
        if self.hypotheses > 1:
            text.append(
                "If any one other endpoint has no effect, they can fall to: "
                f"{self._listed('power_if_one_null', three)}."
            )
        if self._origin is not None and self._setup.correlated:
            text.append("Correlations are between statistics signed in their expected directions.")
        return " ".join(text)

    def _size(self, n: int | None, interval: tuple[int, int | None] | None, prefix: str) -> str:
        if n is None or interval is None:
            return super()._size(n, interval, prefix)
        high = f"over {self.max_n:,}" if interval[1] is None else f"{interval[1]:,}"
        return f"{n:,} {self.unit} (95 % Monte Carlo interval {interval[0]:,} to {high})"

    def _summary(self) -> Summary:
        plain, three = super()._summary(), "{:.3f}".format
        first = f"{self._listed('first_level', rounded_down)}; they rise as endpoints are rejected"
        own = [("first levels", first), ("powers", self._listed("power", three))]
        if self.hypotheses > 1:
            lowest = self._listed("power_if_one_null", three)
            own.append(("if one is null", f"the others' powers can fall to {lowest}"))
        facts = [plain.facts[0], *own, *plain.facts[1:]]
        table = self.endpoints.drop(columns="power_se")
        return Summary(plain.title, facts, table, self.hypotheses, _ESSENTIAL)
