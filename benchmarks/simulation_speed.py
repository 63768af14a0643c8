"""The time that `compare` takes for all its methods, over that of a statsmodels loop for two.

Run `python -m benchmarks.simulation_speed`. The loop draws as many studies, and runs `fdr_bh` and
`holm-sidak` on each. `compare`'s time includes solving for the sizes and their thresholds.
"""

import time
from collections.abc import Callable
from functools import partial

import numpy as np
import scipy.optimize  # noqa: F401  (imported on first use otherwise, inside the timing)
from scipy import special
from statsmodels.stats.multitest import multipletests

import optalloc as oa

CASES = [
    (4, 2000, None),
    (100, 2000, None),
    (10_000, 2000, None),
    (10_000, 2000, 30),
    (10**6, 10, None),
]


def loop(effect: np.ndarray, replicates: int, df: int | None) -> None:
    rng, m = np.random.default_rng(0), effect.size
    for _ in range(replicates):
        z = -np.abs(rng.standard_normal(m) + effect * (rng.random(m) >= 0.8))
        if df is None:
            p = 2 * special.ndtr(z)
        else:
            p = 2 * special.stdtr(df, z / np.sqrt(rng.chisquare(df, m) / df))
        multipletests(p, 0.05, "fdr_bh")
        multipletests(p, 0.05, "holm-sidak")


def seconds(work: Callable[[], object]) -> tuple[float, float]:
    """Return the time on the clock, and the processor time of all threads: the best of three."""
    times = []
    for _ in range(3):
        clock, processor = time.perf_counter(), time.process_time()
        work()
        times.append((time.perf_counter() - clock, time.process_time() - processor))
    return tuple(np.min(times, axis=0))


def both(m: int, replicates: int, df: int | None) -> list[tuple[float, float]]:
    """Return the `seconds` of `compare` and of the loop."""
    effect = np.abs(np.random.default_rng(m).normal(2, 1, m))
    roc = oa.roc.Gaussian(effect) if df is None else oa.roc.StudentT(effect, df)
    ours = partial(oa.compare, roc, replicates=replicates, rng=0, progress=False)
    return [seconds(ours), seconds(partial(loop, effect, replicates, df))]


def main() -> None:
    print("        M  replicates  test  compare (s)  loop (s)  ratio  ratio of processor time")
    for m, replicates, df in CASES:
        ours, peer = both(m, replicates, df)
        print(
            f"{m:9,}  {replicates:10,}  {'z' if df is None else 't':>4}  {ours[0]:11.2f}  "
            f"{peer[0]:8.2f}  {ours[0] / peer[0]:5.2f}  {ours[1] / peer[1]:23.2f}",
            flush=True,
        )


if __name__ == "__main__":
    main()
