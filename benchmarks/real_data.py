"""Discoveries on real studies, with the default settings, beside those of other methods.

    python benchmarks/real_data.py STUDIES [--pair FIRST SECOND SCALE]

STUDIES is a folder of NAME-SPLIT-pilot.csv.gz and NAME-SPLIT-main.csv.gz, with a baselines.csv
that has the columns study, split, n_pilot and n_main, and any peers' discoveries at 0.05. A pair
is two separate studies, each the other's pilot; SCALE is the second's size over the first's.
"""

from __future__ import annotations

import warnings
from pathlib import Path

import click
import numpy as np
import pandas as pd

import optalloc as oa

FDR_PEERS = ["ihw", "ihw_directional", "pweight_bh", "pweight_bh_directional"]
FWER_PEERS = ["ihw_bonferroni", "pweight_bonferroni_directional"]


def one_split(folder: Path, split: pd.Series) -> dict[str, float]:
    stem = f"{split['study']}-{split['split']}"
    pilot, main = (oa.read_study(folder / f"{stem}-{part}.csv.gz") for part in ("pilot", "main"))
    sizes = split["n_pilot"], split["n_main"]
    design = oa.Design.from_pilot(pilot, *sizes)
    fdr, fwer = design.test(main, fdr=0.05), design.test(main, fwer=0.05)
    shuffled = pilot.to_frame().assign(id=np.random.default_rng(0).permutation(pilot.ids))

    def found(table: object = pilot, **settings: object) -> int:
        other = oa.Design.from_pilot(table, *sizes, **settings)  # type: ignore[arg-type]
        return other.test(main, fdr=0.05).discoveries

    forecast = design.compare(replicates=100, rng=0).to_frame()
    # Stouffer's combination stands in for a new analysis of all the subjects.
    weights = np.sqrt(np.array(sizes, float) / sum(sizes))
    pooled = pd.DataFrame({"id": main.ids, "z": weights[0] * pilot.z + weights[1] * main.z})
    pooled_p = oa.read_study(pooled).pvalues
    return {
        "BH": fdr.baseline_discoveries,
        "optalloc FDR": fdr.discoveries,
        "Šidák": fwer.baseline_discoveries,
        "optalloc FWER": fwer.discoveries,
        "uncorrected": design.test(main, fdr=0.05, correction="none").discoveries,
        "two-sided": found(directional=False),
        "plugin": found(model="plugin"),
        "shuffled pilot": found(shuffled),
        "pooled BH": oa.control_fdr(pooled_p, oa.SidakSizes(len(main))).discoveries,
        "forecast": forecast.set_index("method").loc["optimal-fdr", "discoveries"],
        "agrees": float(fdr.agreement is not None and fdr.agreement.verdict == "agrees"),
    }


def show(title: str, table: pd.DataFrame) -> None:
    print(f"\n{title}\n{table.round(2).to_string()}")


@click.command(help=__doc__)
@click.argument("studies", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--pair", type=(Path, Path, float), multiple=True)
def main(studies: Path, pair: list[tuple[Path, Path, float]]) -> None:
    warnings.simplefilter("ignore", oa.OptallocWarning)
    splits = pd.read_csv(studies / "baselines.csv")
    ours = pd.DataFrame([one_split(studies, split) for _, split in splits.iterrows()])
    means = pd.concat([splits, ours], axis=1).groupby("study", sort=False).mean()

    fdr = means[["BH", *means.columns.intersection(FDR_PEERS), "optalloc FDR"]].copy()
    fdr["over BH"] = fdr["optalloc FDR"] / fdr["BH"]
    fdr["over best peer"] = fdr["optalloc FDR"] / fdr.drop(columns=["optalloc FDR"]).max(axis=1)
    show("Mean discoveries at FDR 0.05", fdr)
    print(f"Geometric mean over the best peer: {np.exp(np.log(fdr['over best peer']).mean()):.3f}")
    show("At FWER 0.05", means[["Šidák", *means.columns.intersection(FWER_PEERS), "optalloc FWER"]])
    show("Other choices, at FDR 0.05", means[ours.columns[4:]])
    ratios = ours["forecast"] / ours["optalloc FDR"].clip(lower=1)
    print("Forecast over actual, by split:", *(f"{ratio:.2f}" for ratio in sorted(ratios)))

    for first, second, scale in pair:
        tables = [oa.read_study(path).to_frame() for path in (first, second)]
        shared = [t[t["id"].isin(other["id"])] for t, other in (tables, tables[::-1])]
        for name, (pilot, study), ratio in (
            (second, shared, scale),
            (first, shared[::-1], 1 / scale),
        ):
            result = oa.Design.from_pilot(pilot, scale=ratio).test(study, fdr=0.05)
            counts = f"BH {result.baseline_discoveries}, optalloc {result.discoveries}"
            print(f"\n{name.name} as the main study, on {len(study):,} shared ids: {counts}")


if __name__ == "__main__":
    main()
