"""Error rates and missed discoveries of the optimal sizes, against equal ones on the same draws.

Run `python benchmarks/error_rates.py`. It exits with 1 if a guaranteed method exceeds q by three
standard errors. `--csv FILE` keeps every figure of every method.
"""

import argparse
import itertools
import sys

import numpy as np
import pandas as pd
from scipy import special

import optalloc as oa

Q = 0.05
MEAN = 2.5
#: The standard deviation of the design's effects, and how the true effects relate to them.
SCENARIOS = [(0.25, "right"), (1.0, "right"), (2.0, "right"), (1.0, "shuffled"), (1.0, "doubled")]


def run(replicates: int) -> pd.DataFrame:
    tables = []
    grid = itertools.product([20, 100, 1000], SCENARIOS, [0.5, 0.8, 1.0])
    for seed, (m, (spread, design), null_fraction) in enumerate(grid):
        if null_fraction == 1 and design != "right":
            continue  # with every hypothesis null, the true effects play no part
        effect = np.abs(MEAN + spread * special.ndtri((np.arange(m) + 0.5) / m))
        shuffled = np.random.default_rng(m).permutation(effect)
        truth = {"right": effect, "shuffled": shuffled, "doubled": 2 * effect}[design]
        result = oa.compare(
            oa.roc.Gaussian(effect), Q, null_fraction, replicates, seed, truth=truth
        )
        case = {"M": m, "spread": spread, "design": design, "null": null_fraction}
        tables.append(result.to_frame().assign(**case))
    return pd.concat(tables, ignore_index=True)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=10_000)
    parser.add_argument("--csv")
    arguments = parser.parse_args()
    table = run(arguments.replicates)
    if arguments.csv:
        table.to_csv(arguments.csv, index=False)

    cases = ["design", "spread", "M", "null"]
    wide = table.pivot(index=cases, columns="method")
    for rate, method, baseline in (
        ("fwer", "optimal-fwer", "holm-sidak"),
        ("fdr", "optimal-fdr", "bh"),
    ):
        shown = {
            rate: wide[rate, method],
            "se": wide[f"{rate}_se", method],
            f"{baseline} {rate}": wide[rate, baseline],
            "mdr": wide["mdr", method],
            f"{baseline} mdr": wide["mdr", baseline],
            "gain": wide["gain", method],
            "gain se": wide["gain_se", method],
            "power ratio": wide["power", method] / wide["power", baseline],
        }
        frame = pd.DataFrame(shown).astype(float)
        frame["loses"] = np.where(frame["gain"] < -3 * frame["gain se"], "yes", "")
        print(f"\n{method} against {baseline}\n")
        print(frame.reset_index().to_string(index=False, float_format="{:.4f}".format, na_rep=""))

    fdr = table.controls == "FDR"
    table["rate"] = table.fdr.where(fdr, table.fwer)
    table["errors above q"] = (table.rate - Q) / table.fdr_se.where(fdr, table.fwer_se)
    print(f"\nThe worst of {len(wide)} cases for each method, in standard errors above q = {Q}\n")
    worst = table.loc[table.groupby("method", sort=False)["errors above q"].idxmax()]
    print(worst[["method", "guaranteed", *cases, "rate", "errors above q"]].to_string(index=False))
    return int((table["errors above q"][table.guaranteed] > 3).any())


if __name__ == "__main__":
    sys.exit(main())
