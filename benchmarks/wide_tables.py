"""Time and memory of `read_subjects` on a wide CSV, against its transpose and against pandas.

    python -m benchmarks.wide_tables [--subjects 300] [--features 50000]... [--digits 3]

Each file is read and tested in a process of its own. pandas only reads the transpose.
"""

from __future__ import annotations

import resource
import sys
import tempfile
import time
from collections.abc import Iterable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import click
import numpy as np
import pandas as pd

import optalloc as oa

#: The cells are drawn from so many numbers, each of which is formatted only once.
DISTINCT = 100_000
BYTES_PER_RSS_UNIT = 1 if sys.platform == "darwin" else 1024


def write_rows(path: Path, rows: Iterable[Iterable[str]]) -> None:
    with path.open("w") as file:
        file.writelines(",".join(row) + "\n" for row in rows)


def write(folder: Path, subjects: int, features: int, digits: int) -> None:
    rng = np.random.default_rng(0)
    numbers = np.array([f"{x:.{digits}f}" for x in rng.normal(8, 1, DISTINCT)], object)
    cells = rng.integers(DISTINCT, size=(subjects, features), dtype=np.int32)
    ids, genes = [f"s{i}" for i in range(subjects)], [f"g{j}" for j in range(features)]
    groups = np.resize(["control", "treated"], subjects)

    def wide() -> Iterable[list[str]]:
        yield ["subject", "group", *genes]
        for id, group, row in zip(ids, groups, cells, strict=True):
            yield [id, group, *numbers[row]]

    def tall() -> Iterable[list[str]]:
        yield ["gene", *ids]
        for gene, column in zip(genes, cells.T, strict=True):
            yield [gene, *numbers[column]]

    write_rows(folder / "wide.csv", wide())
    write_rows(folder / "tall.csv", tall())
    write_rows(folder / "sheet.csv", [("subject", "group"), *zip(ids, groups, strict=True)])


def measure(folder: Path, way: str) -> tuple[float, float, float | None]:
    """Return the seconds, the process's peak GB, and the sum of the t statistics' squares."""
    start, total = time.perf_counter(), None
    if way == "pandas":
        pd.read_csv(folder / "tall.csv")
    else:
        samples = folder / "sheet.csv" if way == "tall" else None
        study = oa.read_subjects(folder / f"{way}.csv", "group", samples=samples)
        total = float((study.statistic**2).sum())
    seconds = time.perf_counter() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * BYTES_PER_RSS_UNIT
    return seconds, peak / 1e9, total


@click.command(help=__doc__)
@click.option("--subjects", default=300)
@click.option("--features", default=[50_000, 500_000], multiple=True)
@click.option("--digits", default=3)
def main(subjects: int, features: tuple[int, ...], digits: int) -> None:
    for count in features:
        with (
            tempfile.TemporaryDirectory() as name,
            ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool,
        ):
            folder = Path(name)
            pool.submit(write, folder, subjects, count, digits).result()
            megabytes = (folder / "wide.csv").stat().st_size / 1e6
            wide, tall, peer = (
                pool.submit(measure, folder, way).result() for way in ("wide", "tall", "pandas")
            )
        np.testing.assert_allclose(wide[2], tall[2])
        print(
            f"{subjects:,} x {count:,} ({megabytes:,.0f} MB): wide {wide[0]:.1f} s, "
            f"{wide[1]:.2f} GB; transpose {tall[0]:.1f} s, {tall[1]:.2f} GB; the wide table takes "
            f"{wide[0] / tall[0]:.2f} x its transpose, and {wide[0] / peer[0]:.2f} x pandas",
            flush=True,
        )


if __name__ == "__main__":
    main()
