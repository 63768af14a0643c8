"""The entry point that compares the optimal sizes with equal ones."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from optalloc._inputs import Values, as_weights, count, per_hypothesis, positions, warn
from optalloc._numerics import log
from optalloc._parallel import Engine, as_seed
from optalloc.procedures import (
    RATES,
    Procedure,
    Weighting,
    choose,
    given_options,
    known_correlation,
    options_of,
)
from optalloc.roc import ROC
from optalloc.simulation._comparison import Comparison, Setup, with_forecasts
from optalloc.simulation._methods import EXCEEDED, SINGLE, MethodSet, error_level, every_method
from optalloc.simulation._noise import as_noise
from optalloc.simulation._simulation import Scores, Simulation
from optalloc.simulation._truth import Assumptions, Scenario
from optalloc.sizes import (
    Allocation,
    OptimalSizes,
    SizePath,
    allocate,
    law_of,
    path_of,
    solution_of,
    with_curves,
)


def compare(
    roc: ROC | Scenario,
    q: float = 0.05,
    null_fraction: float | None = None,
    replicates: int = 2000,
    rng: Any = None,
    *,
    importance: Values | None = None,
    sizes: Any = None,
    nulls: Any = None,
    truth: Any = None,
    correlation: Any = None,
    blocks: Any = None,
    dependence: str = "independent",
    k: int = 1,
    executor: Any = None,
    workers: int | None = None,
    progress: bool | None = None,
    **options: Any,
) -> Comparison:
    """Simulate the power and error rates of the optimal sizes and of equal ones, on the same draws.

    The methods are "bonferroni", "sidak" and "optimal-single" in a single step; "holm-sidak" and
    "optimal-fwer" (`control_fwer`); "bh" and "optimal-fdr" (`control_fdr`); and
    "optimal-fdr-plain", which has ``correction="none"`` and no guarantee for unequal sizes.

    Parameters
    ----------
    roc : optalloc.roc.ROC
        The power curves from which the study is designed.
    q : float
        The level of every method, strictly between 0 and 1.
    null_fraction : float, optional
        Each hypothesis's chance of being null, drawn anew in each replicate; 0.8 unless `nulls`
        is given. A hypothesis whose true effect is 0 always counts as null.
    replicates : int
        The number of simulated studies.
    rng : int or numpy.random.Generator, optional
        The same seed gives the same numbers, whatever the executor and the number of workers.
    importance : array_like or pandas.Series, optional
        As in `allocate`.
    sizes : size function or Allocation, optional
        Sizes for the "optimal" methods to use instead of A*. An allocation at alpha = q keeps its
        constraints in the single step; the selectors keep its shares. A plain callable is slow.
    nulls : sequence, optional
        A fixed set of null hypotheses: their labels (positions, if there are no labels), or a
        boolean mask.
    truth : optalloc.roc.ROC or array_like, optional
        The curves that the non-null statistics really follow, or other values for `roc.effect`.
    correlation : float, array_like or matrix, optional
        The correlation of the statistics' normal noise: one number for every pair, a loading on
        one common factor for each hypothesis, or a full matrix.
    blocks : int or array_like, optional
        Confines a `correlation` that is not a matrix to blocks: the length of consecutive blocks,
        or each hypothesis's block.
    dependence : {"independent", "arbitrary", "normal"}
        As in the selectors. With "arbitrary" the baselines are "bonferroni", "holm" and "by"
        (Benjamini–Yekutieli), and the single-step sizes add up to at most q: those of a constrained
        allocation are scaled down if need be, and can then miss a least size or power. With
        "normal" the rules know the `correlation`, a number or a matrix; the baselines are then
        "dunnett-single" and "dunnett", and there are no FDR methods.
    k : int
        As in `control_fwer`. Above 1, "optimal-fwer" controls the k-FWER, its baseline is
        "guo-romano" or "lehmann-romano", and the single-step methods stay at the FWER.
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        Where to simulate; threads on all cores by default. It is left running.
    workers : int, optional
        The number of threads, or how many of the executor's workers to keep supplied.
    progress : bool, optional
        Whether to show a progress bar; by default only on a terminal.
    **options
        ``fdp=0.1``, with any `confidence`, adds "optimal-fdp" (`control_fdp`) and its baseline.

    Returns
    -------
    Comparison

    Examples
    --------
    >>> import optalloc as oa
    >>> roc = oa.roc.Gaussian([0.5, 0.5, 1, 1], "greater")
    >>> table = oa.compare(roc, null_fraction=0.5, rng=0).to_frame().set_index("method")
    >>> table.total_power[["sidak", "optimal-single"]].round(4).to_dict()
    {'sidak': 0.3001, 'optimal-single': 0.341}
    """
    scenario = roc if isinstance(roc, Scenario) else Scenario(roc)
    design, q = OptimalSizes(scenario.roc, importance), error_level(q, "q")
    if sizes is None and scenario.roc._steps:
        sizes = allocate(scenario.roc, q, importance)
    path, allocated = path_of(design if sizes is None else sizes), None
    m, labels, problem = len(design), _shared_labels(path, design), path
    if isinstance(sizes, Allocation):
        problem, solved, _ = solution_of(sizes)
        # Constraints can leave part of alpha unspent, which the size function would then spend.
        searched = problem is not path or sizes.roc._steps
        suited = sizes.alpha == q and law_of(sizes).name in ("independent", dependence)
        allocated = solved if searched and suited else None
    if (importance := problem.importance if importance is None else importance) is not None:
        importance = per_hypothesis(importance, "importance", m, labels)[0]
        importance = as_weights(importance, "importance", labels)
    noise = as_noise(correlation, blocks, m, labels)
    law = scenario.truth(Assumptions(truth, null_fraction, nulls, noise, labels))

    known = known_correlation(dependence, correlation, blocks)
    if known:  # the rule must be that of the tests which are simulated
        path = with_curves(path, scenario.roc)
    weightings = scenario.weightings(path)
    procedures = _procedures(q, dependence, weightings, {**options, "k": k}, known, labels)
    replicates, seed = count(replicates, "replicates", least=2), as_seed(rng)
    method_set = MethodSet(path, every_method(procedures), allocated)
    if path.roc is not None and (caution := path.roc._caution(log(method_set.single[SINGLE]))):
        warn(caution)
    simulation = Simulation(law, method_set, replicates, seed, importance)
    setup = Setup(procedures, path.description, path.roc is not None, noise.correlated)
    with Engine(executor, workers, progress) as engine:
        scores = simulation.scores(engine, "simulating")
        table = _table(simulation, scores)
        found = Comparison(q, m, replicates, dependence, law.words, setup, table, scores, labels)
        return with_forecasts(found, simulation, engine)


def _procedures(
    q: float,
    dependence: str,
    weightings: list[Weighting],
    options: dict[str, Any],
    known: dict[str, Any],
    labels: pd.Index | None,
) -> list[Procedure]:
    """Return a procedure for the FWER and the FDR at q, and for any other rate that has a level.

    A `known` correlation serves the FWER alone.
    """
    others = {name: x for name in RATES if (x := options.pop(name, None)) is not None}
    if usual := others.keys() & {"fwer", "fdr"}:
        raise TypeError(f"got an unexpected keyword argument {min(usual)!r}: the level is q")
    options, procedures = given_options(options, simulated=True), []
    if known:
        levels, options = {"fwer": q, **others}, {**options, **known}
        return [
            choose(*level, dependence, weightings, labels, **options) for level in levels.items()
        ]
    levels = {"fwer": q, "fdr": q, **others}
    if idle := options.keys() - {option for name in levels for option in options_of(name)}:
        wanted = next(name for name in RATES if min(idle) in options_of(name))
        raise ValueError(f"{min(idle)} goes with {wanted}: give that too, such as {wanted}=0.1")
    for name, level in levels.items():
        own = {option: options[option] for option in options.keys() & options_of(name)}
        procedures.append(choose(name, error_level(level, name), dependence, weightings, **own))
    return procedures


def _shared_labels(sizes: SizePath, design: OptimalSizes) -> pd.Index | None:
    """Check that the sizes are for the design's hypotheses, and return their labels."""
    if len(sizes) != len(design):
        raise ValueError(f"sizes is for {len(sizes):,} hypotheses, but there are {len(design):,}")
    if sizes.labels is not None and design.labels is not None:
        rows = positions(design.labels, sizes.labels, "sizes")
        if (np.diff(rows) < 0).any():
            raise ValueError("sizes must list the hypotheses in the same order as the curves do")
    return sizes.labels if design.labels is None else design.labels


def _table(simulation: Simulation, scores: Scores) -> pd.DataFrame:
    truth, method_set = simulation.truth, simulation.method_set
    methods = method_set.methods
    columns: dict[str, Any] = {"method": [method.name for method in methods]}

    def add(*names: str) -> None:
        for name in names:
            columns[name], columns[f"{name}_se"] = scores.moments.figure(name)

    add("power")
    columns["mdr"], columns["mdr_se"] = 1 - columns["power"], columns["power_se"]
    add("fdr", "fwer", *(name for name in method_set.rates if name != EXCEEDED))
    add("discoveries", "true_discoveries", "power_any", "power_all")
    if simulation.importance is not None:
        add("weighted_power")
    columns["baseline"] = [method.baseline for method in methods]
    add("gain")

    exact, total = np.full((2, len(methods)), np.nan)
    weights = 1.0 if simulation.importance is None else simulation.importance
    for i, method in enumerate(methods):
        power = None if method.procedure else truth.power(method_set.single[method.name])
        if power is not None:
            # All that can be non-null are equally likely to be, so each counts alike.
            exact[i] = power[truth.chance > 0].mean() if truth.chance.any() else np.nan
            total[i] = np.sum(weights * power)
    columns["exact_power"], columns["total_power"] = exact, total

    assumptions_hold = not (method_set.dependence.independent and truth.noise.correlated)
    assumptions_hold &= not method_set.dependence.approximate
    columns["controls"] = [method.controls for method in methods]
    columns["guaranteed"] = [
        name == "bonferroni" or (assumptions_hold and (not rule or rule.proven))
        for name, *_, rule in methods
    ]
    columns["label"] = [method.label for method in methods]
    add(EXCEEDED)
    return pd.DataFrame(columns)
