"""The entry point that finds a sample size."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

from optalloc._inputs import Values, count, flag
from optalloc._parallel import Engine, as_seed
from optalloc.procedures import Procedure, Weighting, choose, given_options, known_correlation
from optalloc.roc import ROC
from optalloc.simulation._forecast import Uncertainty, simulated_level
from optalloc.simulation._goal import CONSTRAINTS, Goal
from optalloc.simulation._noise import Noise, as_noise
from optalloc.simulation._planner import Planner
from optalloc.simulation._power_curve import Candidate, PowerCurve
from optalloc.simulation._sample_size import Deferred, Plan
from optalloc.simulation._truth import Assumptions, Scenario
from optalloc.simulation.stepwise._planner import StepwisePlanner
from optalloc.sizes import OptimalSizes, path_of

_MAX_N = 10_000_000


class Growth(NamedTuple):
    """Something that depends on n: what n counts, where to start a search, and any least n."""

    at: Callable[[int], Any]
    unit: str
    start: int = 32
    least: int | None = None


def plan(
    curves: ROC | Callable[[int], ROC] | Growth,
    power: float | None = None,
    discoveries: float | None = None,
    *,
    assurance: float | None = None,
    min_power: Values | None = None,
    stepwise: bool = False,
    fdr: float | None = None,
    fwer: float | None = None,
    null_fraction: float | None = None,
    replicates: int | None = None,
    rng: Any = None,
    unit: str | None = None,
    min_n: int | None = None,
    max_n: int = _MAX_N,
    importance: Values | None = None,
    nulls: Any = None,
    truth: ROC | Callable[[int], ROC] | None = None,
    correlation: Any = None,
    blocks: Any = None,
    doubt: float = 0.0,
    dependence: str = "independent",
    executor: Any = None,
    workers: int | None = None,
    progress: bool | None = None,
    **options: Any,
) -> Plan:
    """Find the smallest study that reaches a target, with the optimal sizes and with equal ones.

    The sizes are optimised anew at each n. With one hypothesis the power is exact. With more it
    is simulated, from the same seed at every n, and n comes with its Monte Carlo interval.

    Parameters
    ----------
    curves : optalloc.roc.ROC or callable
        Curves made from a sample size, by `optalloc.roc.from_cohens_d` or its like; that size is
        only where the search starts. Or a function from n to curves, whose power grows with n.
    power, discoveries : float
        The target; give one. `power` is the mean share of the non-null hypotheses that is found,
        and `discoveries` their mean number. False discoveries do not count.
    assurance : float, optional
        The chance with which the one study that is run is to reach the target, such as 0.8.
        Without it the target is reached on average, and about half of all studies fall short.
    min_power : float, array_like, mapping or pandas.Series, optional
        Each hypothesis's least power on `curves`, as in `allocate`, whose other constraints are
        taken too. They hold for the single-step sizes at the error rate's level. With no other
        target, n is the smallest at which they can all be met; it is exact, and controls the FWER.
    stepwise : bool
        With `min_power` alone, for up to 16 hypotheses: choose the shares and n for the power of
        the step-down itself, given that every effect is real. The baseline is the same step-down
        with equal shares, and never needs fewer subjects. Power is then simulated, by default in
        50,000 studies.
    fdr, fwer : float, optional
        The error rate to control; ``fdr=0.05`` by default. The baseline is BH for `fdr`, and
        step-down Šidák for `fwer`. Or give `fdp` and any `confidence`, as in `control_fdp`.
    null_fraction : float, optional
        As in `compare`, and so 0.8 by default. Give 0 if every effect is taken to be real.
    replicates : int, optional
        Simulated studies at each n. By default 4,000, and fewer above 500 hypotheses.
    unit : str, optional
        What n counts, such as "per group". A function needs it; other curves know their own.
    min_n, max_n : int, optional
        The range of n to search. For a function, `min_n` is 2 by default.
    truth : optalloc.roc.ROC or callable, optional
        The curves that the statistics really follow, in either form that `curves` takes. A
        function may return anything that `compare` takes as `truth`.
    doubt : float
        For `Design.plan` with an assurance: see `Design.forecast`.
    rng, importance, nulls, correlation, blocks, dependence, executor, workers, progress
        As in `compare`. Importance shapes the sizes, but every hypothesis counts alike towards
        the target.

    Returns
    -------
    Plan

    Raises
    ------
    ValueError
        If no study up to `max_n` reaches the target with the optimal sizes.

    Examples
    --------
    >>> import optalloc as oa
    >>> found = oa.plan(oa.roc.from_cohens_d(0.5, n=20), power=0.8)
    >>> found.n, found.unit
    (64, 'per group')
    >>> trial = oa.roc.from_cohens_d({"pain": 0.5, "sleep": 0.4, "mood": 0.4}, n=50)
    >>> found = oa.plan(trial, min_power={"pain": 0.9, "sleep": 0.7, "mood": 0.7})
    >>> found.n, found.baseline_n
    (109, 110)
    """
    options.update(min_power=min_power, fdr=fdr, fwer=fwer)
    constraints = {name: x for name in CONSTRAINTS if (x := options.pop(name, None)) is not None}
    goal = Goal.of(power, discoveries, assurance, simulated_level(options), constraints)
    options = given_options(options, simulated=True)
    if doubt and assurance is None:
        raise ValueError("doubt changes n only with an assurance: add one, such as assurance=0.8")
    if flag(stepwise, "stepwise"):
        others = {"importance": importance, "nulls": nulls, "null_fraction": null_fraction or None}
        _require_least_powers_alone(goal, {**others, **options})
    if options and goal.target is None:
        raise ValueError(f"min_power alone plans a single-step test, which takes no {min(options)}")
    if truth is not None and goal.target is None:
        raise ValueError("min_power holds on curves, not on truth: give those effects as curves")
    design = curves if isinstance(curves, Growth) else _growth(curves, "curves", unit)
    if not isinstance(design.unit, str) or not design.unit:
        raise ValueError("unit must say what n counts, such as 'per group' or 'in total'")
    real = None if truth is None else _growth(truth, "truth", design.unit)
    known = max(design.least or 0, (real and real.least) or 0)
    least = (known or 2) if min_n is None else max(count(min_n, "min_n"), known)
    if (most := count(max_n, "max_n")) < least:
        raise ValueError(f"max_n must be at least {least:,}, not {most:,}")
    known_to_rule = known_correlation(dependence, correlation, blocks)
    noises: dict[int, Noise] = {}  # a matrix is factorised once

    def procedure_for(weightings: list[Weighting]) -> Procedure:
        return choose(goal.controls, goal.q, dependence, weightings, **options, **known_to_rule)

    def at(n: int) -> Candidate:
        scenario = _scenario(design.at(n), n)
        roc = scenario.roc
        bounded = goal.allocation(roc, importance, dependence, known_to_rule) if constraints else ()
        sizes = path_of(bounded[0] if bounded else OptimalSizes(roc, importance))
        if (m := len(sizes)) not in noises:
            noises[m] = as_noise(correlation, blocks, m, sizes.labels)
        assumed = Assumptions(real and real.at(n), null_fraction, nulls, noises[m], sizes.labels)
        procedure = procedure_for(scenario.weightings(sizes))
        return Candidate(roc, sizes, scenario.truth(assumed), procedure, *bounded)

    start, engine = min(max(design.start, least), most), Engine(executor, workers, progress)

    def step_down() -> StepwisePlanner:
        roc = _scenario(design.at(start), start).roc
        noise = as_noise(correlation, blocks, len(roc), roc.labels)
        return StepwisePlanner(
            lambda n: _scenario(design.at(n), n), noise, min_power, goal.q, start, least, most
        )

    if stepwise:
        return step_down().plan(procedure_for, design.unit, replicates, as_seed(rng), engine)
    uncertainty = Uncertainty(as_seed(rng), doubt, goal.measure == "power", assurance is not None)
    curve = PowerCurve(at, start, goal, replicates, uncertainty, engine)
    found = Planner(curve, goal, design.unit, least, most).plan()
    if goal.target is None and found.hypotheses > 1:
        return replace(found, _holm=Deferred(lambda: step_down().holm_n(found.n)))
    return found


def _require_least_powers_alone(goal: Goal, others: dict[str, Any]) -> None:
    if goal.target is not None:
        raise ValueError(
            "stepwise=True plans for min_power alone. A target of power or discoveries is always "
            "planned for the stepwise rule, so leave stepwise out"
        )
    usual = {"objective": "total", "solver": "auto"}
    for name, value in {**goal.constraints, **others}.items():
        at_default = name in usual and value == usual[name]
        if name != "min_power" and value is not None and not at_default:
            raise ValueError(
                f"stepwise=True takes no {name}: it chooses the shares from min_power alone, with "
                "every effect real"
            )


def _scenario(curves: Any, n: int) -> Scenario:
    if not isinstance(curves, ROC | Scenario):
        raise ValueError(f"curves({n}) must return power curves, not a {type(curves).__name__}")
    return curves if isinstance(curves, Scenario) else Scenario(curves)


def _growth(curves: Any, name: str, unit: str | None) -> Growth:
    if isinstance(curves, ROC) and curves._recipe is not None:
        recipe = curves._recipe
        if unit not in (None, recipe.unit):
            raise ValueError(f"{name} counts n as {recipe.unit!r}, but the unit is {unit!r}")
        return Growth(recipe.at, recipe.unit, round(recipe.n), recipe.least)
    if not callable(curves) or isinstance(curves, type):
        raise ValueError(
            f"{name} must say how power grows with n: make it from a sample size, as "
            "roc.from_cohens_d(d, n) does, or give a function of n"
        )
    return Growth(curves, unit or "")
