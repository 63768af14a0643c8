"""Time and memory at genome scale, against scipy's BH on as many p-values in the same run.

    python -m benchmarks.scale [targets] [shapes] [growth] [optimisers]

With no section named, it runs them all, which takes over an hour and 13 GB. Each row runs in
a process of its own, so that its peak memory is its own; that figure includes Python, the
libraries and the inputs.
"""

from __future__ import annotations

import multiprocessing
import resource
import sys
import time
import timeit
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import Any

import click
import numpy as np
import pandas as pd
from scipy import optimize, special, stats

import optalloc as oa
from optalloc.roc import Binormal, ChiSquared, Custom, Empirical, Gaussian, Mixed, StudentT

MILLION = 10**6
Work = Callable[[], Any]


def problem(m: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Distinct effects, their means with 20 % non-null, and two-sided p-values."""
    rng = np.random.default_rng(0)
    effect = np.abs(rng.normal(2, 1, m)) + 0.05
    mean = effect * (rng.random(m) < 0.2)
    return effect, mean, 2 * special.ndtr(-np.abs(mean + rng.standard_normal(m)))


def tables(m: int) -> list[pd.DataFrame]:
    """A pilot and a main study of twice its size."""
    rng = np.random.default_rng(1)
    mean, se = problem(m)[1] * rng.choice([-1, 1], m), rng.lognormal(-2, 0.5, m)
    ids = "rs" + pd.Series(np.arange(m)).astype(str)
    scores = (mean / np.sqrt(2) + rng.standard_normal(m), mean + rng.standard_normal(m))
    return [
        pd.DataFrame({"id": ids, "effect": z * se, "se": se, "pvalue": 2 * special.ndtr(-abs(z))})
        for z in scores
    ]


def select(selector: Any, p: np.ndarray, curves: Work, field: str, importance: Any = None) -> Any:
    return getattr(selector(p, oa.OptimalSizes(curves(), importance)), field)


def target_work(name: str, m: int) -> Work:
    effect, _, p = problem(m)
    curves = partial(Gaussian, effect)
    if name.startswith("Design"):
        pilot, main = map(oa.read_study, tables(m))
        return lambda: oa.Design.from_pilot(pilot, scale=2).test(main, fdr=0.05).reject
    return {
        "allocate, Gaussian, one-sided": lambda: oa.allocate(Gaussian(effect, "greater")),
        "allocate, Gaussian, two-sided": lambda: oa.allocate(curves()),
        "the same, reading power and gap": lambda: (a := oa.allocate(curves())).gap / a.total_power,
        "allocate, Student t": lambda: oa.allocate(StudentT(effect, 30)),
        "control_fwer, decisions": partial(select, oa.control_fwer, p, curves, "reject"),
        "control_fdr, decisions": partial(select, oa.control_fdr, p, curves, "reject"),
        "control_fwer, adjusted": partial(select, oa.control_fwer, p, curves, "adjusted"),
        "control_fdr, adjusted": partial(select, oa.control_fdr, p, curves, "adjusted"),
        "check_conditions": lambda: oa.check_conditions(oa.OptimalSizes(curves())),
    }[name]


TARGETS = {
    "allocate, Gaussian, one-sided": 1.5,
    "allocate, Gaussian, two-sided": 3,
    "the same, reading power and gap": None,
    "allocate, Student t": 10,
    "control_fwer, decisions": 5,
    "control_fdr, decisions": 5,
    "control_fwer, adjusted": 15,
    "control_fdr, adjusted": 15,
    "check_conditions": 10,
    "Design.from_pilot and test": 15,
}
RULES = {"δ†": oa.control_fwer, "δ*": oa.control_fdr}
FIELDS = {"decisions": "reject", "adjusted": "adjusted"}
SHAPES = [
    "all rejected",
    "none rejected",
    "heavy ties",
    "along the threshold",
    "importance",
    "t, common df",
    "t, all rejected",
]
#: Ordinary inputs that are hard to do quickly, and the targets at M = 10⁶ that `cliffs` prints.
CLIFFS = {
    "t, df from 3 to 60: δ† decisions": 6,
    "t, df from 3 to 60: δ* decisions": 6,
    "t, df from 3 to 60: δ† adjusted": 25,
    "t, df from 3 to 60: δ* adjusted": 25,
    "importance: δ* adjusted": 15,
    "t, all rejected: δ† adjusted": 25,
    "binormal: δ† decisions": 15,
    "binormal: δ* decisions": 15,
    "mixed: δ† decisions": 15,
    "mixed: δ* decisions": 15,
}
#: These cannot be interpolated between hypotheses.
ONE_BY_ONE = [f"{family}: δ* {field}" for family in ("empirical", "custom") for field in FIELDS]


def along_the_threshold(selector: Any, effect: np.ndarray) -> np.ndarray:
    """P-values that put every rank just inside its threshold, so that none can be skipped."""
    m, sizes = effect.size, oa.OptimalSizes(Gaussian(effect))
    levels = np.linspace(16, -1, 69)
    table = np.array(
        [np.maximum(sizes._path.log_costs(level), -700) for level in levels], np.float32
    )
    if selector is oa.control_fwer:
        sums = np.log([np.cumsum(np.exp(row[::-1], dtype=float))[::-1] for row in table])
        excess = sums - np.log(-np.log(0.95))
    else:
        sums = np.log([-np.expm1(-np.exp(row, dtype=float)).sum() for row in table])
        excess = sums[:, None] - np.log(0.05 * np.arange(1, m + 1))
    after, rows = np.clip((excess < 0).sum(axis=0), 1, levels.size - 1), np.arange(m)
    low, high = excess[after - 1, rows], excess[after, rows]
    level = levels[after - 1] + np.diff(levels)[0] * low / (low - high)
    return np.exp(sizes.roc._log_size(level + 0.003))


def z_test(size: Any, effect: Any) -> Any:
    return oa.roc.normal_cdf(effect + oa.roc.normal_quantile(size))


def curves_of(name: str, effect: np.ndarray, rng: np.random.Generator) -> Work:
    m = effect.size
    if name.startswith("t,"):
        return partial(StudentT, effect, rng.uniform(3, 60, m) if "from" in name else 30)
    if name == "binormal":
        return partial(Binormal, effect, rng.uniform(0.7, 1.5, m))
    if name == "mixed":
        z, t, chi = np.array_split(effect, 3)
        return lambda: Mixed([Gaussian(z), StudentT(t, 30), ChiSquared(chi**2, 2)])
    if name == "empirical":
        return partial(Empirical.from_pvalues, special.ndtr(-rng.normal(effect, 1, (20, m))))
    return partial(Custom, z_test, effect=effect) if name == "custom" else partial(Gaussian, effect)


def shape_work(case: str, m: int) -> Work:
    name, rule, field = case.replace(":", "").rsplit(maxsplit=2)
    selector: Any = RULES[rule]
    (effect, _, p), rng, importance = problem(m), np.random.default_rng(2), None
    if name.endswith("all rejected"):
        effect, p = effect + 2, 10 ** -rng.uniform(12, 30, m)
    elif name == "none rejected":
        p = rng.uniform(0.5, 1, m)
    elif name == "heavy ties":
        effect, p = effect.round(1), np.maximum(p.round(3), 1e-9)
    elif name == "along the threshold":
        effect = np.maximum(effect, 1 + effect / 1e3)  # so that no p-value underflows
        p = along_the_threshold(selector, effect)
        selector = partial(selector, correction="none") if selector is oa.control_fdr else selector
    elif name == "importance":
        importance = rng.lognormal(0, 0.5, m)
    return partial(select, selector, p, curves_of(name, effect, rng), FIELDS[field], importance)


def _measure(name: str, m: int, unit_m: int, repeats: int, cpu: bool) -> tuple[float, float, float]:
    build = target_work if name in TARGETS else shape_work
    best = partial(timeit.repeat, number=1, timer=time.process_time if cpu else time.perf_counter)
    build(name, 200)()  # so that no import is timed
    seconds = min(best(build(name, m), repeat=repeats))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    unit = partial(stats.false_discovery_control, problem(unit_m)[2])
    gigabytes = peak / (1e9 if sys.platform == "darwin" else 1e9 / 1024)
    return seconds, seconds / min(best(unit, repeat=3)), gigabytes


@dataclass(frozen=True)
class Run:
    m: int
    only: str
    cpu: bool

    def rows(self, names: Iterable[str]) -> list[str]:
        return [name for name in names if self.only.lower() in name.lower()]

    def measure(self, name: str, m: int | None = None, repeats: int = 3) -> Any:
        """Return the least time in seconds and in units at the run's M, and the peak in GB."""
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            return pool.submit(_measure, name, m or self.m, self.m, repeats, self.cpu).result()

    def verdict(self, units: float, target: float | None) -> str:
        """Return the target, which is set for a million hypotheses only."""
        return f"{target:g}" + ", missed" * (units > target) if target and self.m == MILLION else ""


def row(*cells: object, header: bool = False) -> None:
    print("\n" * header + "| " + " | ".join(map(str, cells)) + " |", flush=True)
    if header:
        print("|---" * len(cells) + "|")


def targets(run: Run) -> None:
    row(f"M = {run.m:,}", "units", "target", "seconds", "peak GB", header=True)
    for name in run.rows(TARGETS):
        seconds, units, peak = run.measure(name)
        verdict = run.verdict(units, TARGETS[name])
        row(name, f"{units:.1f}", verdict, f"{seconds:.2f}", f"{peak:.2f}")


def shapes(run: Run) -> None:
    cases = [f"{rule} {field}" for rule in RULES for field in FIELDS]
    row(f"units at M = {run.m:,}", *cases, header=True)
    for name in run.rows(SHAPES):
        row(name, *(f"{run.measure(f'{name}: {case}', repeats=1)[1]:.1f}" for case in cases))


def growth(run: Run) -> None:
    counts = [10**k for k in range(4, len(str(10 * run.m)))]
    row("seconds (peak GB)", *(f"M = {m:,}" for m in counts), header=True)
    headline = [name for name in TARGETS if name.startswith(("allocate", "control"))]
    for name in run.rows([*headline, *CLIFFS, *ONE_BY_ONE]):
        found = [run.measure(name, m, 1) for m in counts]
        row(name, *(f"{seconds:.2f} ({peak:.1f})" for seconds, _, peak in found))


def slsqp(effect: np.ndarray) -> float:
    """Return the total power that SLSQP reaches, given exact gradients and scaled variables."""
    m, roc = effect.size, Gaussian(effect, "greater")
    share = -np.log(0.95) / m

    def loss(x: np.ndarray) -> tuple[float, np.ndarray]:
        size = -np.expm1(-share * x)
        slope = np.exp(-effect * special.ndtri(size) - effect**2 / 2)
        return -roc.power(size).sum(), -slope * (1 - size) * share

    budget = {"type": "eq", "fun": lambda x: x.sum() - m, "jac": lambda x: np.ones(m)}
    settings = {"bounds": [(1e-9, m)] * m, "constraints": budget, "options": {"maxiter": 500}}
    return -optimize.minimize(loss, np.ones(m), jac=True, method="SLSQP", **settings).fun


def optimisers(_: Run) -> None:
    row("M", "allocate, ms", "SLSQP over allocate", "cvxpy over allocate", header=True)
    for m in (20, 200, 2000):
        effect = problem(m)[0]
        ours = partial(oa.allocate, Gaussian(effect, "greater"))
        base, best = min(timeit.repeat(ours, number=1, repeat=300)), ours().total_power
        cells = []
        for peer in partial(slsqp, effect), lambda ours=ours: ours(solver="convex").total_power:
            if m > 200 and isinstance(peer, partial):
                cells.append("not run: its time grows as M³")
                continue
            short = 1 - peer() / best
            cells.append(
                f"{timeit.timeit(peer, number=1) / base:,.0f} (power short by {short:.0e})"
            )
        row(m, f"{1000 * base:.1f}", *cells)
    two_sided = partial(oa.allocate, Gaussian(problem(20)[0]))
    row(
        "20, two-sided", f"{1000 * min(timeit.repeat(two_sided, number=1, repeat=300)):.1f}", "", ""
    )


SECTIONS = {table.__name__: table for table in (targets, shapes, growth, optimisers)}


@click.command(help=__doc__)
@click.argument("sections", nargs=-1, type=click.Choice(list(SECTIONS)))
@click.option("--m", default=MILLION, help="The hypotheses; growth goes up to ten times as many.")
@click.option("--only", default="", help="Run only the rows whose names contain this.")
@click.option("--cpu", is_flag=True, help="Time by CPU, summed over threads, as on a busy machine.")
def main(sections: tuple[str, ...], m: int, only: str, cpu: bool) -> None:
    for name in sections or SECTIONS:
        SECTIONS[name](Run(m, only, cpu))


if __name__ == "__main__":
    main()
