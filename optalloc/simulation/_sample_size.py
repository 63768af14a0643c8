"""A planned sample size, and the curve from which it was read."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from optalloc._display import SHOWN_ROWS, Printable, Summary, hypotheses
from optalloc._inputs import Floats
from optalloc.roc import ROC, signed_tests
from optalloc.simulation._comparison import Setup
from optalloc.simulation._forecast import Forecast, predicted, remarks, spread
from optalloc.sizes import Allocation, solution_of

_VOIDED = (
    "proven for independent tests only, and so voided by the correlation that is assumed here. "
    "For a proof, use dependence='arbitrary'."
)
_ESSENTIAL = (
    "expect",
    "chance",
    "guarantee",
    "tests",
    "step-down",
    "caution",
    "trust",
    "method",
    "based on",
    "constraints",
    "assumes",
)


class Deferred:
    """A sample size that is simulated only when it is asked for, or pickled."""

    def __init__(self, work: Callable[[], int | None]) -> None:
        self._work = work

    @cached_property
    def value(self) -> int | None:
        return self._work()

    def __getstate__(self) -> dict[str, Any]:
        return {"value": self.value}


@dataclass(frozen=True, repr=False, eq=False)
class Plan(Printable):
    """The result of `plan`.

    Attributes
    ----------
    n : int
        The smallest study whose estimated figure reaches the target with the optimal sizes.
    baseline_n : int or None
        The same with equal sizes; None if no study up to `max_n` does.
    unit : str
        What these numbers count: "per group", "in total", "events" and so on.
    n_interval, baseline_n_interval : tuple or None
        95 % intervals for the Monte Carlo error in each n. They say nothing of error in the
        assumed effects. An upper end of None lies beyond `max_n`.
    measure : {"power", "true_discoveries"}
        The column of `to_frame` that is to reach the target.
    target : float or None
        The value that it is to reach; None if the constraints are the whole goal.
    controls : {"FDR", "FWER", "2-FWER", …}
        The error rate that is controlled.
    q : float
        Its level.
    method, baseline : str
        The two methods, as they are printed.
    hypotheses, replicates : int
        The number of hypotheses, and of studies simulated at each n: 0 if the power is exact.
    max_n : int
        The largest study that would have been tried.
    n_pilot : float or None
        For a design, the size of its pilot, or that at which its planned effects hold.
    truth : str
        What was assumed, in words.
    guaranteed : bool
        Whether both methods are proven to hold their level under that truth.
    assurance : float or None
        The chance with which the target is to be reached, if not on average.
    forecast : Forecast or None
        With a pilot or an assurance: the discoveries at `n`, with 80 % prediction intervals.
    allocation : Allocation or None
        With constraints: the sizes that keep to them at `n`, and each hypothesis's power.

    Notes
    -----
    With ``stepwise=True`` there is no `allocation`. The plan has instead `sizes`, to test with;
    `endpoints`, a table of shares, levels and powers; `steps` and ``levels(rejected)``, the levels
    at later steps; `power_if_null`; and `protocol`, a paragraph that states the procedure.
    """

    n: int
    baseline_n: int | None
    unit: str
    n_interval: tuple[int, int | None]
    baseline_n_interval: tuple[int, int | None] | None
    measure: str
    target: float | None
    controls: str
    q: float
    method: str
    baseline: str
    hypotheses: int
    replicates: int
    max_n: int
    truth: str
    guaranteed: bool
    assurance: float | None
    forecast: Forecast | None
    allocation: Allocation | None
    _setup: Setup
    #: The target's measure in each of the forecast's studies.
    _reached: Floats | None
    _curve: pd.DataFrame
    n_pilot: float | None = None
    #: The tests in words; "" where they are not those of assumed z or t curves.
    _tests: str = ""
    _holm: Deferred | None = None
    #: The parts of the trial's design from which the plan was made, if it was.
    _origin: Any = None

    @property
    def holm_n(self) -> int | None:
        """Where `min_power` alone is planned for in a single step: the n that Holm's needs.

        It is simulated with every effect real, to about 1 %, for 2 to 16 hypotheses.
        """
        return self._holm.value if self._holm else None

    @property
    def saved(self) -> int | None:
        """`baseline_n` less `n`, in the same unit. It is negative if equal sizes need fewer."""
        return None if self.baseline_n is None else self.baseline_n - self.n

    @property
    def chance(self) -> float | None:
        """Where there is a `forecast`, the chance that a study of `n` reaches the target."""
        if self._reached is None or self.target is None:
            return None
        return float((self._reached >= self.target).mean())

    def to_frame(self) -> pd.DataFrame:
        """Return the curve against n, at every n that was tried, in rising order.

        The columns are `n`, `power` and `true_discoveries`, the last two again with the prefix
        `baseline_`, and their Monte Carlo standard errors, with the suffix `_se`. The design's
        are NaN where it cannot meet the constraints.

        With an assurance there are more, for both methods: `chance`, that of reaching the target;
        `assured`, the figure reached with the assurance; and its `median`, with an 80 % prediction
        interval from `low` to `high`.

        A stepwise plan has `margin` too: the least, over the hypotheses, of power less `min_power`.
        """
        return self._curve.copy()

    def _size(self, n: int | None, interval: tuple[int, int | None] | None, prefix: str) -> str:
        if n is None or interval is None:
            return f"no study of up to {self.max_n:,} {self.unit} reaches the target"
        row = self._curve.set_index("n").loc[n]
        value, error = row[prefix + self.measure], row[f"{prefix}{self.measure}_se"]
        figure = f"{self.measure.replace('_', ' ')} {value:.4g}"
        if not self.replicates:
            return f"{n:,} {self.unit}; {'' if self.target else 'average '}{figure}, exact"
        high = f"over {self.max_n:,}" if interval[1] is None else f"{interval[1]:,}"
        if self.forecast is not None:
            return f"{n:,} {self.unit} (simulation error alone allows {interval[0]:,} to {high})"
        return (
            f"{n:,} {self.unit} (95 % Monte Carlo interval {interval[0]:,} to {high}); "
            f"{figure} (standard error {error:.2g})"
        )

    def _expectations(self) -> list[tuple[str, str]]:
        if self.forecast is None:
            return []
        facts = [("expect", f"at n = {self.n:,}, {predicted(self.forecast)}")]
        if self.chance is not None and self.assurance is None:
            advice = "give an assurance, such as 0.8, for an n that is likely to"
            facts.append(("chance", f"{self.chance:.2f} that it reaches the target; {advice}"))
        return facts

    def _guarantee(self) -> str:
        assumed = self._setup.procedures[0].dependence
        if assumed.takes_correlation:
            return assumed.law.claim(self.q)
        if not self.guaranteed:
            return f"The guarantee is {_VOIDED}"
        valid = "valid and independent" if assumed.independent else "valid"
        bound = self._setup.procedures[0].rate.level
        return f"The {self.controls} is at most {bound} if the null p-values are {valid}."

    def _summary(self) -> Summary:
        bound = self._setup.procedures[0].rate.level
        level = f"{self.controls} {bound}"
        other = f"over {self.max_n:,}" if self.baseline_n is None else f"{self.baseline_n:,}"
        title = f"n = {self.n:,} {self.unit} for {aim_of(self)} at {level}; "
        title += f"{self.baseline} needs {other}"
        facts = [*self._expectations(), ("guarantee", self._guarantee())]
        if self._tests:
            facts.append(("tests", self._tests))
        if self.holm_n is not None:
            holm = f"Holm's procedure needs about {self.holm_n:,} {self.unit}"
            advice = "stepwise=True (--stepwise) plans for a step-down, and this plan for one step"
            facts.append(("step-down", f"{holm} if every effect is real; {advice}"))
        if self.n_pilot is not None:
            source = "the pilot has" if self.forecast else "the effects are stated for"
            facts.append(
                ("based on", f"{hypotheses(self.hypotheses)}; {source} n = {self.n_pilot:,.6g}")
            )
        ours = self._size(self.n, self.n_interval, "")
        theirs = self._size(self.baseline_n, self.baseline_n_interval, "baseline_")
        facts.append(("in detail" if self.forecast else "method", f"{self.method}: {ours}"))
        facts.append(("baseline", f"{self.baseline}: {theirs}"))
        if self.baseline_n is not None:
            saved = self.baseline_n - self.n
            amount = f"{abs(saved):,} {self.unit} ({100 * abs(saved) / self.baseline_n:.1f} %)"
            loss = f"nothing: optalloc needs {amount} more"
            facts.append(("saved", amount if saved >= 0 else loss))
        table = None
        if self.allocation is not None:
            table = self.allocation.to_frame()[["id", "size", "power"]].head(SHOWN_ROWS)
            if bounds := solution_of(self.allocation)[2]:
                facts.append(("constraints", f"{bounds}; met in a single step"))
        facts.append(("assumes", self.truth))
        if self.forecast is not None and self.forecast.truth != self.truth:
            facts.append(("in the forecast", self.forecast.truth))
        facts += remarks(self._setup.procedures)
        if self.replicates:
            scope = (
                "" if self.forecast else "; Monte Carlo error is not error in the assumed effects"
            )
            facts.append(("simulated", f"{self.replicates:,} studies at each n{scope}"))
        return Summary(title, facts, table, self.hypotheses, _ESSENTIAL)


def guarantee_of(plan: Plan) -> str:
    return plan._guarantee()


def origin_of(plan: Plan) -> Any:
    return plan._origin


def tests_in_words(roc: ROC) -> str:
    """Say which sides and statistics the curves assume, if they are those of z or t tests."""
    tests = signed_tests(roc)
    return "" if tests is None else tests.words


def spread_of(plan: Plan) -> Floats | None:
    """Return the median and 80 % prediction interval of the target's measure at `n`, if known."""
    return None if plan._reached is None else spread(plan._reached)


def aim_of(plan: Plan) -> str:
    """Return the goal in words, to follow "for"."""
    if plan.target is None:
        return "every required power"
    aim = f"an average power of {plan.target:.12g}"
    if plan.measure != "power":
        aim = f"{plan.target:,.12g} true discoveries{'' if plan.assurance else ' on average'}"
    return f"{100 * plan.assurance:.6g} % assurance of {aim}" if plan.assurance else aim
