"""Error rates and power of the whole pipeline, with the pilot drawn anew in each replicate.

python -m benchmarks.pipeline [--replicates 500] [--trust 0.9]
"""

from __future__ import annotations

from concurrent.futures import ProcessPoolExecutor
from functools import partial

import click
import pandas as pd

from tests.studies import PILOTS, pipeline

M, Q = 1000, 0.05


@click.command(help=__doc__)
@click.option("--replicates", default=500)
@click.option("--trust", default=0.9)
def main(replicates: int, trust: float) -> None:
    # Under the global null all four sorts of pilot are pure noise, so they make one larger run.
    cases = [(1.0, "noise"), *((0.8, pilot) for pilot in PILOTS)]
    print("| nulls | pilot | FDR | FWER | within 3 SE of q | power over BH | warned |")
    print("|---|---|---|---|---|---|---|")
    with ProcessPoolExecutor() as pool:
        for number, (nulls, pilot) in enumerate(cases):
            run = partial(pipeline, m=M, null_fraction=nulls, pilot=pilot, q=Q, trust=trust)
            seeds = [
                (number, replicate) for replicate in range(replicates * (4 if nulls == 1 else 1))
            ]
            runs = pd.DataFrame(pool.map(run, seeds, chunksize=20))
            mean, se = runs.mean(), runs.sem()
            rates = [f"{mean[rate]:.4f} ({se[rate]:.4f})" for rate in ("fdr", "fwer")]
            held = "yes" if (mean - 3 * se)[["fdr", "fwer"]].max() <= Q else "NO"
            kept = f"{mean['true'] / mean['true_bh']:.2f}" if nulls < 1 else ""
            cells = [f"{nulls:.0%}", pilot, *rates, held, kept, f"{mean['warned']:.0%}"]
            print("| " + " | ".join(cells) + " |", flush=True)


if __name__ == "__main__":
    main()
