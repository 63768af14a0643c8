"""The bound on a list's false share, beside sanssouci: its length, its errors and its speed.

FOLDER holds NAME.csv.gz, with one row for each subject and the columns subject and group.
"""

from __future__ import annotations

import time
import tracemalloc
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import click
import numpy as np
import pandas as pd
import sanssouci
from scipy import special

import optalloc as oa
from benchmarks.permutation import read, shuffled, studies

FDP, CONFIDENCE = 0.1, 0.9
#: The effects that are added to real genes: the share that is moved, and by how many SDs.
MOVED, SHIFT = 0.1, 1.0
#: The effects and the pilots are drawn anew after so many studies.
RENEWED = 20


@click.group(help=__doc__)
def main() -> None:
    warnings.simplefilter("ignore", oa.OptallocWarning)


def pooled_pvalues(values: np.ndarray, labellings: np.ndarray) -> np.ndarray:
    """Return the two-sided pooled-variance t tests, with a row for each labelling."""
    x, y = (z - z.mean(axis=0) for z in (values, labellings.T * 1.0))
    r = (y / np.linalg.norm(y, axis=0)).T @ (x / np.linalg.norm(x, axis=0))
    df = len(values) - 2
    return 2 * special.stdtr(df, -np.abs(r) * np.sqrt(df / (1 - r**2)))


def peer_length(observed: np.ndarray, permuted: np.ndarray) -> int:
    """Return the length of sanssouci's list, with its linear cuts."""
    scale = np.quantile(sanssouci.get_pivotal_stats(permuted), 1 - CONFIDENCE)
    cuts = sanssouci.linear_template(scale, observed.size, observed.size)
    false = sanssouci.curve_max_fp(observed, cuts)
    lengths = np.arange(1, observed.size + 1)
    return int(lengths[false <= FDP * lengths + 1e-9].max(initial=0))


def invented(seed: int) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    """Yield studies of 60 subjects and 3,000 features, whose real effects are normal."""
    rng, group = np.random.default_rng(seed), np.arange(60) % 2 == 0
    noise = rng.normal(size=(60, 3000))
    blocks = (noise + rng.normal(size=(60, 60)).repeat(50, axis=1)) / np.sqrt(2)
    for name, values, real in [
        ("independent, 15 % real", noise, 450),
        ("blocks, 15 % real", blocks, 450),
        ("independent, 2 % real", noise, 60),
        ("independent, 0.4 % real", noise, 12),
    ]:
        shift = rng.normal(size=3000) * (rng.permutation(3000) < real)
        yield name, values + np.outer(group, shift), group


@main.command()
@click.argument("folder", type=Path)
@click.option("--splits", default=20, show_default=True)
def lengths(folder: Path, splits: int) -> None:
    """Mean length of the list, with a random third of the subjects as the pilot."""
    real, rows = list(studies(folder)), []
    for split in range(splits):
        rng = np.random.default_rng(split)
        for name, values, group in [*real, *invented(split)]:
            pilot, study = oa.split_subjects(read(values, group), rng=split)
            kept = study.subjects.astype(int)
            case = group[kept] == group[0]
            labellings = np.vstack([case, rng.permuted(np.tile(case, (999, 1)), axis=1)])
            p = pooled_pvalues(values[kept], labellings)
            np.testing.assert_allclose(p[0], study.pvalues, rtol=1e-6)
            options = {"fdp": FDP, "permutations": 1000, "rng": split}
            hedged = oa.discover(study, [pilot], **options)
            fixed = oa.Design.from_pilot(pilot, n_main=kept.size).test(study, **options)
            tabled = oa.discover(study, [pilot], fdp=FDP, dependence="arbitrary")
            found = {
                "sanssouci": peer_length(p[0], p),
                "no pilot": hedged.baseline_discoveries,
                "discover": hedged.discoveries,
                "from_pilot": fixed.discoveries,
                "arbitrary, no pilot": tabled.baseline_discoveries,
                "arbitrary": tabled.discoveries,
            }
            rows.append({"study": name, **found})
    print(pd.DataFrame(rows).groupby("study", sort=False).mean().round(1).to_string())


def faults(result: oa.Result, real: np.ndarray, baseline: bool = False) -> dict[str, float]:
    listed = np.asarray(result.baseline_reject if baseline else result.reject)
    found = {"listed": listed.sum(), "exceeded": (listed & ~real).sum() > FDP * listed.sum()}
    if result.dependence != "independent" and not baseline:
        # Some set's bound is wrong exactly if that of the set of all nulls is.
        found["any set wrong"] = result.true_discoveries(~real) > 0
    return found


@main.command()
@click.argument("folder", type=Path)
@click.option("--replicates", default=200, show_default=True)
def errors(folder: Path, replicates: int) -> None:
    """How often a promise fails, with shuffled labels and effects added to real genes."""
    for name, values, group in studies(folder):
        rng, rows, m = np.random.default_rng(0), [], values.shape[1]
        for replicate in range(replicates):
            if replicate % RENEWED == 0:
                effect = SHIFT * (rng.random(m) < MOVED) * rng.choice([-1, 1], m)
                first, rest = np.split(rng.permutation(group.size), [group.size // 3])
                real, spread = effect != 0, values.std(axis=0)
                shown = {"good": effect, "unrelated": rng.permutation(effect), "reversed": -effect}
                designs = {"no": oa.Design.from_evidence()}
                for kind, moved in shown.items():
                    pilot = shuffled(values[first], group, moved * spread, rng)
                    designs[kind] = oa.Design.from_evidence([pilot])
            study = shuffled(values[rest], group, effect * spread, rng)
            permute = {"fdp": FDP, "permutations": 200, "rng": replicate}
            for kind, design in designs.items():
                result = design.test(study, **permute)
                rows.append({"rule": f"permutation, {kind} pilot", **faults(result, real)})
            for dependence in ("independent", "arbitrary"):
                result = designs["good"].test(study, fdp=FDP, dependence=dependence)
                rows.append({"rule": f"{dependence}, no pilot", **faults(result, real, True)})
                rows.append({"rule": f"{dependence}, good pilot", **faults(result, real)})
            result = designs["no"].test(study, fdr=FDP)
            rows.append({"rule": "BH", **faults(result, real)})
        table = pd.DataFrame(rows).set_index("rule").astype(float)
        print(name, table.groupby("rule", sort=False).mean().round(3).to_string(), flush=True)


def measured(work: Callable[[], object]) -> tuple[float, float]:
    """Return the processor seconds of one run, and the peak megabytes that another allocates."""
    start = time.process_time()
    work()
    seconds = time.process_time() - start
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    return round(seconds, 2), round(peak)


def peer_run(values: np.ndarray, case: np.ndarray, permutations: int) -> int:
    test = sanssouci.row_welch_tests  # its only test that is not run feature by feature
    permuted = sanssouci.get_permuted_p_values(values, case * 1, permutations, test)
    return peer_length(test(values, case * 1)["p_value"].ravel(), permuted)


@main.command()
@click.option("--features", default=20_000, show_default=True)
@click.option("--subjects", default=100, show_default=True)
def speed(features: int, subjects: int) -> None:
    """Seconds and peak megabytes on one thread, beside the FWER by permutation and sanssouci."""
    rng, case = np.random.default_rng(0), np.arange(subjects) % 2 == 0
    shift = np.outer(case, rng.normal(size=features) * (rng.random(features) < MOVED))
    first, values = rng.normal(size=(2, subjects, features)) + shift
    pilot, study = read(first, case), read(values, case)
    print("sanssouci, 1,000 permutations", measured(partial(peer_run, values, case, 1000)))
    for permutations in (1000, 10_000):
        for pilots in ([], [pilot]):
            test = partial(
                oa.Design.from_evidence(pilots).test, study, permutations=permutations, workers=1
            )
            fwer = measured(partial(test, fwer=0.05, dependence="permutation", rng=0))
            fdp = measured(partial(test, fdp=FDP, rng=0))
            print(f"{permutations:,} permutations, {len(pilots)} pilots: FWER {fwer}, FDP {fdp}")


if __name__ == "__main__":
    main()
