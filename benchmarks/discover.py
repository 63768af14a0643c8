"""What `discover` finds on real studies, its error rates, and its speed. Levels are 0.05."""

from __future__ import annotations

import json
import resource
import subprocess
import time
import warnings
from functools import partial
from importlib.resources import files
from pathlib import Path
from tempfile import NamedTemporaryFile

import click
import numpy as np
import pandas as pd
from scipy import signal, stats

import optalloc as oa
from benchmarks.pipeline import residuals, t_tests
from benchmarks.real_data import geometric, show
from tests.evidence import collection, shuffled
from tests.studies import truth

FOLDER = click.Path(exists=True, file_okay=False, path_type=Path)
RULES = {"FDR": {"fdr": 0.05}, "FWER": {"fwer": 0.05}, "adaptive": {"fdr": 0.05, "adaptive": True}}
# pyihw needs a newer Python than optalloc does, so it runs in an interpreter of its own.
PYIHW = """
import json, sys, numpy as np, pandas as pd, pyihw
table = pd.read_csv(sys.argv[1])
p, x = table["pvalue"].to_numpy(), table[sys.argv[2]].to_numpy(float)
def found(adaptive, seed):
    rng = np.random.default_rng(seed)
    return pyihw.ihw(p, x, 0.05, null_proportion=adaptive, rng=rng).n_rejections
print(json.dumps([np.mean([found(a, seed) for seed in range(3)]) for a in (False, True)]))
"""


@click.group(help=__doc__)
def main() -> None:
    warnings.simplefilter("ignore", oa.OptallocWarning)


@main.command()
@click.argument("folder", type=FOLDER)
@click.option("--pyihw", help="A Python that has pyihw. Without it, peers.csv gives its counts.")
def annotations(folder: Path, pyihw: str | None) -> None:
    """FOLDER has SET.csv.gz, and a peers.csv: set, annotations, pyihw and pyihw_adaptive."""
    rows = {}
    for peer in pd.read_csv(folder / "peers.csv").itertuples():
        path, names = folder / f"{peer.set}.csv.gz", peer.annotations.split()
        table, theirs = pd.read_csv(path), [peer.pyihw, peer.pyihw_adaptive]
        if pyihw:
            theirs = json.loads(subprocess.check_output([pyihw, "-c", PYIHW, path, names[0]]))
        plain, adaptive = (oa.discover(table, [], names, **RULES[x]) for x in ("FDR", "adaptive"))
        mixed = (shuffled(table[["id", *names]], seed) for seed in range(10))
        useless = [oa.discover(table, [], [x], fdr=0.05).discoveries for x in mixed]
        rows[peer.set] = {
            "BH": plain.baseline_discoveries,
            "pyihw": theirs[0],
            "optalloc": plain.discoveries,
            "pyihw adaptive": theirs[1],
            "adaptive": adaptive.discoveries,
            "shuffled, worst of 10": min(useless),
        }
    found = pd.DataFrame(rows).T
    show("Discoveries", found)
    found = found[found["BH"] > 0]
    print("Over pyihw, geometric mean:", geometric(found["optalloc"] / found["pyihw"]))


@main.command()
@click.argument("pyihw")
def examples(pyihw: str) -> None:
    """The README's table. PYIHW is a Python with pyihw, which gets the pilots' summed |z|."""
    data, rows = files("optalloc") / "data", {}
    for name, (pilots, names) in {
        "leukaemia-main": (["leukaemia-pilot"], []),
        "proteomics": ([], ["log_peptides"]),
        "microbiome-zeller": (["microbiome-feng", "microbiome-yu"], []),
    }.items():
        table, *earlier = (pd.read_csv(data / f"{x}.csv.gz") for x in (name, *pilots))
        result = oa.discover(table, earlier, names, fdr=0.05)
        scores = (pd.Series(oa.read_study(x).z, x["id"]).reindex(table["id"]) for x in earlier)
        summed = sum(z.fillna(0).to_numpy() for z in scores)
        with NamedTemporaryFile(suffix=".csv") as file:
            table.assign(x=table[names[0]] if names else np.abs(summed)).to_csv(file.name)
            peer = json.loads(subprocess.check_output([pyihw, "-c", PYIHW, file.name, "x"]))[0]
        rows[name] = {
            "BH": result.baseline_discoveries,
            "pyihw": peer,
            "optalloc": result.discoveries,
        }
    show("Discoveries", pd.DataFrame(rows).T)


def with_pilots(study: oa.Study, pilots: list[pd.DataFrame]) -> dict[str, float]:
    good = oa.Design.from_evidence(pilots)
    bad = oa.Design.from_evidence([shuffled(x, seed) for seed, x in enumerate(pilots)])
    fdr, fwer = good.test(study, fdr=0.05), good.test(study, fwer=0.05)
    hedged = good.test(study, fwer=0.05, dependence="arbitrary")
    return {
        "BH": fdr.baseline_discoveries,
        "FDR": fdr.discoveries,
        "shuffled": bad.test(study, fdr=0.05).discoveries,
        "Šidák": fwer.baseline_discoveries,
        "FWER": fwer.discoveries,
        "Holm": hedged.baseline_discoveries,
        "hedged": hedged.discoveries,
        "hedged, shuffled": bad.test(study, fwer=0.05, dependence="arbitrary").discoveries,
    }


@main.command()
@click.argument("folder", type=FOLDER)
def collections(folder: Path) -> None:
    """Each study with all the others as pilots. FOLDER has manifest.csv: collection, file, bh."""
    listed, rows = pd.read_csv(folder / "manifest.csv"), {}
    for own in listed[listed["bh"] >= 20].itertuples():
        others = listed.query("collection == @own.collection and file != @own.file")["file"]
        pilots = [pd.read_csv(folder / name) for name in others]
        rows[own.file.split(".")[0]] = with_pilots(oa.read_study(folder / own.file), pilots)
    found = pd.DataFrame(rows).T
    show("Discoveries", found)
    for ours, theirs in ("FDR", "BH"), ("shuffled", "BH"), ("FWER", "Šidák"), ("hedged", "Holm"):
        ratios = (found[ours] / found[theirs])[found[theirs] >= 5]
        print(f"{ours} / {theirs}: {geometric(ratios)} in {len(ratios)}, least {ratios.min():.3f}")


@main.command()
@click.argument("folder", type=FOLDER)
def splits(folder: Path) -> None:
    """One pilot split from the same study. FOLDER is that of benchmarks.real_data."""
    rows = []
    for split in pd.read_csv(folder / "baselines.csv").itertuples():
        stem = f"{split.study}-{split.split}"
        pilot = pd.read_csv(folder / f"{stem}-pilot.csv.gz")
        study = oa.read_study(folder / f"{stem}-main.csv.gz")
        sized = oa.Design.from_pilot(pilot, split.n_pilot, split.n_main, trust="learn")
        crowded = [pilot, shuffled(pilot, 1), shuffled(pilot, 2)]
        more = {
            "from_pilot": sized.test(study, fdr=0.05).discoveries,
            "beside two shuffled": oa.discover(study, crowded, fdr=0.05).discoveries,
        }
        rows.append({"study": split.study, **with_pilots(study, [pilot]), **more})
    show("Mean discoveries", pd.DataFrame(rows).groupby("study", sort=False).mean().T)


def independent(seed: int, nulls: float) -> tuple:
    study, pilots, null = collection(seed, 1000, null_fraction=nulls)
    return study.rename(columns={"depth": "x"}), pilots, null


def correlated(path: str, seed: int, nulls: float) -> tuple:
    """Real subjects, centred and shuffled: a quarter for each pilot, and half for the study."""
    rng = np.random.default_rng(seed)
    x = rng.permutation(residuals(path))
    shift, quarter = truth(rng, x.shape[1], nulls)[0] * x.std(axis=0), len(x) // 4
    *pilots, study = (t_tests(part, shift) for part in np.split(x, [quarter, 2 * quarter]))
    # The genes' real spread is the annotation that best foretells which share their noise.
    return study.assign(x=residuals(path).std(axis=0)), pilots, shift == 0


def linked(seed: int, nulls: float) -> tuple:
    """20 chromosomes of 5 regions. Neighbours correlate by 0.98, and share a frequency."""
    rng, regions, length = np.random.default_rng(seed), 100, 50
    real = rng.random(regions) >= nulls
    mean = np.outer(real * rng.normal(0, 3, regions), 0.98 ** np.abs(np.arange(length) - 25))

    def study(scale: float) -> pd.DataFrame:
        noise = rng.standard_normal((regions, length))
        noise[:, 1:] *= np.sqrt(1 - 0.98**2)
        z = scale * mean + signal.lfilter([1], [1, -0.98], noise)
        return pd.DataFrame({"id": np.arange(z.size), "z": z.ravel()})

    columns = {"x": rng.random(regions), "chromosome": np.arange(regions) // 5}
    table = study(1).assign(**{name: np.repeat(x, length) for name, x in columns.items()})
    return table, [study(0.7), study(0.7)], np.repeat(~real, length)


def errors_of(draw, rules: dict, replicates: int, nulls: float, **evidence: object) -> pd.Series:
    runs = []
    for seed in range(replicates):
        study, pilots, null = draw(seed, nulls)
        design, run = oa.Design.from_evidence(pilots, ["x"], **evidence), {}
        for name, rule in rules.items():
            result = design.test(study, **rule)
            for who, found in ("optalloc", result.reject), ("baseline", result.baseline_reject):
                false, made = found.to_numpy()[null].sum(), found.sum()
                run[name, who] = float(false > 0) if "fwer" in rule else false / max(made, 1)
        runs.append(run)
    table = pd.DataFrame(runs)
    return table.mean().combine(table.sem(), lambda mean, se: f"{mean:.3f} ({se:.3f})")


@main.command()
@click.option("--subjects", type=click.Path(exists=True, dir_okay=False), multiple=True)
@click.option("--replicates", default=150, help="With many effects; more with few or none.")
def errors(subjects: tuple[str, ...], replicates: int) -> None:
    """Two pilots and an annotation: on each file's real genes, or else on simulated tests."""
    cases = {Path(path).name: (partial(correlated, path), RULES, {}) for path in subjects}
    variants = {"FDR": RULES["FDR"], "FWER": RULES["FWER"]}
    proven = {"arbitrary FDR": {"fdr": 0.05, "dependence": "arbitrary"}}
    cases = cases or {
        "independent": (independent, RULES, {}),
        "linked, with blocks": (linked, variants | proven, {}),
        "linked, without": (linked, variants, {"blocks": False}),
    }
    for name, (draw, rules, evidence) in cases.items():
        runs = {
            "20 %": (replicates, 0.8),
            "2 %": (2 * replicates, 0.98),
            "none": (4 * replicates, 1),
        }
        found = {key: errors_of(draw, rules, *run, **evidence) for key, run in runs.items()}
        print(f"\n{name}: error rate (SE), by share of effects\n{pd.DataFrame(found)}", flush=True)


@main.command()
@click.option("--rows", default=1_000_000)
@click.option("--pilots", default=0)
def speed(rows: int, pilots: int) -> None:
    """One annotation, from data frames, against SciPy's BH on the same p-values."""
    rng = np.random.default_rng(0)
    x, ids = rng.normal(size=rows), pd.Series(np.arange(rows)).astype(str).radd("g")
    mean = rng.normal(0, 3, rows) * (rng.random(rows) < stats.norm.cdf(x - 1.5))
    scales = [1, *np.linspace(0.4, 0.8, pilots)]
    scores = (scale * mean + rng.normal(size=rows) for scale in scales)
    study, *earlier = (pd.DataFrame({"id": ids, "z": z}) for z in scores)
    study["x"], p = x, 2 * stats.norm.sf(study["z"].abs())

    def seconds(work) -> float:
        start = time.perf_counter()
        work()
        return time.perf_counter() - start

    peer = np.median([seconds(lambda: stats.false_discovery_control(p)) for _ in range(3)])
    ours = seconds(lambda: oa.discover(study, earlier, ["x"], fdr=0.05).discoveries)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    print(f"{rows:,} rows, {pilots} pilots: {ours:.1f} s, {ours / peer:.1f} × BH, {peak:.1f} GB")


if __name__ == "__main__":
    main()
