"""Ordinary work that is hard to do quickly, each beside its peer in the same run.

    python -m benchmarks.cliffs [--only TEXT] [--rows N]

For the selectors the peer is scipy's BH on a million p-values, whatever M is. For `compare` it is
a statsmodels loop over as many studies. For `optalloc test`, whose time includes starting Python,
it is pandas reading the same two files and writing the same results, with no statistics.
The table takes about ten minutes, and needs 2 GB of disk.
"""

import subprocess
import sys
import tempfile
import timeit
from functools import partial
from pathlib import Path

import click
import pandas as pd

from benchmarks import simulation_speed
from benchmarks.scale import CLIFFS, MILLION, Run, row, tables


def selector(name: str, m: int) -> tuple[float, float]:
    seconds, units, _ = Run(MILLION, "", cpu=False).measure(name, m)
    return seconds, seconds / units


def comparison(df: int | None) -> tuple[float, float]:
    ours, peer = simulation_speed.both(10_000, 2000, df)
    return ours[0], peer[0]


def files(rows: int) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as name:
        pilot, study, results = (Path(name, f"{part}.csv") for part in ("pilot", "main", "results"))
        for path, table in zip((pilot, study), tables(rows), strict=True):
            table.to_csv(path, index=False, float_format="%.6g")
        line = [sys.executable, "-m", "optalloc", "test", study, "--pilot", pilot, "--scale", "2"]
        line += ["--fdr", "0.05", "-o", results]
        command = partial(subprocess.run, line, check=True, stdout=subprocess.DEVNULL)
        ours, frame = timeit.timeit(command, number=1), pd.read_csv(results)

        def peer() -> object:
            return pd.read_csv(pilot), pd.read_csv(study), frame.to_csv(results, index=False)

        return ours, timeit.timeit(peer, number=1)


@click.command(help=__doc__)
@click.option("--only", default="", help="Run only the rows whose names contain this.")
@click.option("--rows", default=10**7, type=click.IntRange(1), help="The length of the two files.")
def main(only: str, rows: int) -> None:
    cases = [
        (name, m, "BH", partial(selector, name, m), share * target)
        for name, target in CLIFFS.items()
        for m, share in ((MILLION, 1.0), (20_000, 0.2))
    ]
    for test, df in ("z", None), ("t", 30):
        cases.append(
            (f"compare, {test} tests", 10_000, "statsmodels", partial(comparison, df), 0.5)
        )
    cases.append(("optalloc test, two files", rows, "pandas", partial(files, rows), 0.4))
    row("work", "M", "optalloc, s", "peer", "peer, s", "ratio", "target", header=True)
    for name, m, peer, measure, target in cases:
        if only.lower() in name.lower():
            ours, theirs = measure()
            verdict = f"{target:g}" + ", missed" * bool(ours > target * theirs)
            row(
                name,
                f"{m:,}",
                f"{ours:.2f}",
                peer,
                f"{theirs:.2f}",
                f"{ours / theirs:.2f}",
                verdict,
            )


if __name__ == "__main__":
    main()
