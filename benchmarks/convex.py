"""Time both solvers on every concave family of the test catalogue, and compare their answers.

Run it from the repository's root: python -m benchmarks.convex
"""

import argparse
import sys
import time
import warnings

import numpy as np

import optalloc as oa
from tests.catalogue import CATALOGUE

AGREEMENT = 1e-4


def constraints(m: int) -> dict:
    """Return bounds on every size, and budgets for two of four groups."""
    return {
        "min_size": 0.002 / m,
        "max_size": 0.12 / m,
        "groups": np.arange(m) % 4,
        "group_budgets": {0: 0.02, 1: 0.003},
    }


def timed(roc: oa.roc.ROC, **options: object) -> tuple[oa.Allocation, float]:
    """Return an allocation and the processor time that it took, which other jobs do not inflate."""
    start = time.process_time()
    allocation = oa.allocate(roc, **options)
    return allocation, time.process_time() - start


def compared(name: str, roc: oa.roc.ROC, **options: object) -> float:
    """Print one row, and return the solvers' relative difference."""
    one, fast = timed(roc, solver="lagrangian", **options)
    two, slow = timed(roc, solver="convex", **options)
    value = one.objective_value
    difference = abs(two.objective_value / value - 1)
    times = f"{fast:.3f} | {slow:.1f} | {slow / fast:.0f}"
    print(f"| {name} | {times} | {difference:.0e} | {two.gap / value:.0e} |", flush=True)
    return difference


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-m", type=int, default=2000, help="hypotheses for both solvers")
    parser.add_argument("--large", type=int, default=10**6, help="hypotheses for bounds alone")
    arguments = parser.parse_args()
    m, large = arguments.m, arguments.large
    warnings.simplefilter("ignore", oa.OptallocWarning)
    oa.allocate(oa.roc.Gaussian([1, 2]), solver="convex")  # the imports are not timed

    print("| curves | Lagrangian (s) | convex (s) | ratio | difference | convex gap |")
    print("|---|---|---|---|---|---|")
    curves = {name: make(m, np.random.default_rng(0)) for name, make in CATALOGUE.items()}
    worst = max(compared(n, roc, **constraints(m)) for n, roc in curves.items() if roc._concave)
    name = "gaussian-two-sided"
    worst = max(worst, compared(f"{name}, no constraints", curves[name]))
    worst = max(worst, compared(f"{name}, max-min", curves[name], objective="maxmin"))

    roc = CATALOGUE[name](large, np.random.default_rng(0))
    plain, bounded = timed(roc)[1], timed(roc, min_size=0.002 / large, max_size=0.12 / large)[1]
    print(f"\n{large:,} z tests: {bounded:.1f} s with bounds, {plain:.2f} s without")
    return int(worst > AGREEMENT)


if __name__ == "__main__":
    sys.exit(main())
