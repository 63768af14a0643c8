"""Decisions and simulations under each option, for `record` to pin."""

import zlib

import numpy as np
import pandas as pd

import optalloc as oa
from tests.studies import N_MAIN, N_PILOT, pair
from tests.subjects.cohorts import cohort

TESTS = [
    {"fdr": 0.05},
    {"fdr": 0.2},
    {"fdr": 0.05, "dependence": "arbitrary"},
    {"fdr": 0.05, "correction": "none"},
    {"fdr": 0.05, "max_nulls": 100},
    {"fdr": 0.05, "adaptive": True},
    {"fdr": 0.05, "linear": True},
    {"fdr": 0.05, "linear": True, "adaptive": True},
    {"fdr": 0.05, "drop_absent": True},
    {"fwer": 0.05},
    {"fwer": 0.05, "dependence": "arbitrary"},
    {"fwer": 0.05, "k": 3},
    {"fwer": 0.05, "k": 3, "dependence": "arbitrary"},
]
SIMULATIONS = [{}, {"k": 2}, {"adaptive": True}, {"linear": True}, {"dependence": "arbitrary"}]
COMMANDS = [
    "allocate pilot.csv --n-pilot 20 --n-main 40 --trust learn --save design.json -o out.csv",
    "test main.csv --design design.json --fdr 0.05 --adaptive -o out.csv",
    "test main.csv --design design.json --fwer 0.05 --k 2 -o out.csv",
    "test main.csv --pilot main.csv --pilot pilot.csv --scale 2 --fdr 0.05 --linear -o out.csv",
    "forecast --design design.json --replicates 20 --doubt 0.2 -o out.csv",
    "plan endpoints.csv --n-pilot 100 --min-power 0.8 -o out.csv",
    "test counts.csv --fdr 0.05 -o out.csv",
    "test counts.csv --fwer 0.05 --odds-ratio 2 --alternative greater --randomize -o out.csv",
    "test counts.csv --fwer 0.05 --k 2 --dependence arbitrary -o out.csv",
    "test second.csv --pilot first.csv --outcome group --case ill --fwer 0.1 "
    "--dependence permutation --permutations 200 -o out.csv",
]


def write_inputs():
    """Write the files that `COMMANDS` read."""
    for name, table in zip(["pilot", "main"], pair(1, 600, 0.7), strict=False):
        table.to_csv(f"{name}.csv", index=False)
    for seed, name in enumerate(["first", "second"]):
        cohort(seed=seed).to_csv(f"{name}.csv", index=False)
    pd.DataFrame({"id": ["survival", "pain"], "effect": [3.2, 2]}).to_csv(
        "endpoints.csv", index=False
    )
    rng = np.random.default_rng(2)
    rates = rng.uniform(0.01, 0.2, 30)
    events = rng.binomial(100, rates * np.resize([3, 1, 1], 30)), rng.binomial(120, rates)
    counts = {"events1": events[0], "n1": 100, "events2": events[1], "n2": 120}
    pd.DataFrame({"id": [f"e{i}" for i in range(30)], **counts}).to_csv("counts.csv", index=False)


def decided(result):
    """The whole set of rejections, as a checksum, and the figures that go with it."""
    figures = "discoveries baseline baseline_discoveries corrected guaranteed error_rate alpha"
    return {
        "rejected": zlib.crc32(np.asarray(result.reject).tobytes()),
        "adjusted": float(np.nansum(result.adjusted)),
        "thresholds": float(np.nansum(result.thresholds)),
        "trust": getattr(result, "trust", None),
        **{name: getattr(result, name) for name in figures.split()},
    }


def decisions():
    pilot, main, _ = pair(1, 600, 0.7)
    worth = np.resize([1, 3, 0.5], 590)
    pilot, main = pilot[:590], main[5:]  # each lacks some of the other's rows
    designs = {
        "fixed": oa.Design.from_pilot(pilot, N_PILOT, N_MAIN),
        "learning": oa.Design.from_pilot(pilot, N_PILOT, N_MAIN, trust="learn"),
        "important": oa.Design.from_pilot(pilot, N_PILOT, N_MAIN, trust="learn", importance=worth),
        "few": oa.Design.from_pilot(pilot[:60], N_PILOT, N_MAIN, trust="learn"),
    }
    designs["constrained"] = designs["learning"].constrain(min_size=2e-5)
    found = {}
    for name, design in designs.items():
        study = oa.read_study(main[:70] if name == "few" else main)
        for options in TESTS:
            if options.get("max_nulls", 0) < len(study):
                found[f"{name} {options}"] = decided(design.test(study, **options))
    p, sizes = [0.001, 0.02, 0.3, 0.012, 0.04], oa.OptimalSizes(oa.roc.Gaussian([3, 2, 1, 2.5, 1]))
    for options in TESTS:
        rest = {n: x for n, x in options.items() if n not in ("fdr", "fwer", "drop_absent")}
        rest.update({"max_nulls": 2} if "max_nulls" in rest else {})
        control = oa.control_fdr if "fdr" in options else oa.control_fwer
        found[f"control {options}"] = decided(control(p, sizes, 0.05, **rest))
    return found


def simulations():
    pilot, _, _ = pair(1, 600, 0.7)
    design = oa.Design.from_pilot(pilot, N_PILOT, N_MAIN, trust="learn")
    found = {}
    for options in SIMULATIONS:
        rate = {"fwer" if "k" in options else "fdr": 0.05}
        found[f"compare {options}"] = design.compare(replicates=8, rng=0, **options).to_frame()
        forecast = design.forecast(replicates=12, rng=0, **rate, **options)
        found[f"forecast {options}"] = forecast.to_frame()
    trial = oa.roc.from_cohens_d([0.4, -0.6, 0.5], n=50)
    for options in [{"assurance": 0.8}, {"fwer": 0.05, "k": 2}, {"dependence": "arbitrary"}]:
        plan = oa.plan(trial, 0.6, null_fraction=0, replicates=200, rng=0, **options)
        found[f"plan {options}"] = [plan.n, plan.baseline_n, plan.to_frame()]
    return found
