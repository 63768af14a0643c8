"""What a release offers and computes, as plain data.

The files in tests/data/released were written by running this module on that release:

    python -m tests.released.record tests/data/released/NAME.json
"""

import contextlib
import dataclasses
import inspect
import json
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from click.testing import CliRunner

import optalloc as oa
from optalloc.cli import main
from tests.released import options
from tests.studies import pair

VERSION_1 = Path(__file__).parents[1] / "data" / "version-1"
COMMANDS = [
    "demo",
    "allocate pilot.csv --n-pilot 20 --n-main 40 --save design.json -o out.csv",
    "allocate endpoints.csv --min-power survival=0.8 --min-size 0.001 -o out.csv",
    "test main.csv --design design.json --fdr 0.05 -o out.csv",
    "test main.csv --pilot pilot.csv --scale 2 --fwer 0.1 --dependence arbitrary -o out.csv",
    "test main.csv --pilot pilot.csv --scale 2 --fdr 0.1 --correction none --trust 0.5 -o out.csv",
    "compare pilot.csv --scale 2 --replicates 200 -o out.csv",
    "compare endpoints.csv --null-fraction 0 --correlation 0.3 --dependence arbitrary -o out.csv",
    "plan pilot.csv --n-pilot 20 --discoveries 10 --replicates 50 -o out.csv",
    "plan endpoints.csv --n-pilot 100 --power 0.8 --fwer 0.05 --null-fraction 0 -o out.csv",
]
# Sentences for people may be reworded, and bounds on rounding error depend on the machine.
UNPINNED = {
    *("guarantee", "detail", "message", "truth", "inputs", "notes", "warnings", "method", "label"),
    *("gap", "residual", "hash", "witness", "binding_alpha"),
}


def signature(function):
    return [
        [p.name, p.kind.name, "required" if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
        if not p.name.startswith("_")
    ]


def members(kind):
    fields = [name for base in kind.__mro__ for name in inspect.get_annotations(base)]
    found = {name: getattr(kind, name, None) for name in [*dir(kind), *fields] if name[0] != "_"}
    own = {n: x for n, x in found.items() if not hasattr(Exception, n)}
    return {
        n: signature(x) if inspect.isroutine(x) and callable(x) else None for n, x in own.items()
    }


def names():
    """Every public name: its signature if it can be called, or else None."""
    found = {}
    for module in (oa, oa.roc, oa.plot):
        for name in module.__all__:
            item, path = getattr(module, name), f"{module.__name__}.{name}"
            # Results and designs are made by the package, so their constructors are not public.
            made = dataclasses.is_dataclass(item) or item in (oa.Design, oa.OptallocWarning)
            found[path] = None if made or inspect.ismodule(item) else signature(item)
            if inspect.isclass(item):
                found |= {f"{path}.{n}": x for n, x in members(item).items()}
    instances = {
        "roc.Gaussian": oa.roc.Gaussian(1),
        "roc.StudentT": oa.roc.StudentT(1, 5),
        "roc.Empirical": oa.roc.Empirical([0.1], [0.5]),
        "OptimalSizes": oa.OptimalSizes(oa.roc.Gaussian(1)),
        "WeightedSizes": oa.WeightedSizes([1]),
    }
    for path, item in instances.items():
        found |= {f"optalloc.{path}.{name}": None for name in vars(item) if name[0] != "_"}
    return found


def flags():
    """Each command's arguments and flags, and the choices that they take."""
    return {
        f"{name} {flag}": list(getattr(parameter.type, "choices", []))
        for name, command in main.commands.items()
        for parameter in command.params
        for flag in (*parameter.opts, *parameter.secondary_opts)
    }


def plain(value, key=None):
    """Return JSON data. A long column stands as a sample of its rows and its sum."""
    if key in UNPINNED:
        return None
    if isinstance(value, pd.DataFrame):
        return {"columns": list(value), **{name: plain(value[name], name) for name in value}}
    if isinstance(value, pd.Series):
        total = [float(value.sum())] if value.dtype.kind in "bfi" else []
        return plain([*value.iloc[:: 1 + len(value) // 12], *total])
    if isinstance(value, dict):
        return {name: plain(item, name) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    return None if pd.isna(value) else value


def run(lines, write_inputs):
    """The JSON summary and the table of each command line."""
    found = {}
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        write_inputs()
        for line in lines:
            result = CliRunner().invoke(main, f"{line} --json", catch_exceptions=False)
            table = pd.read_csv("out.csv") if "-o" in line else None
            found[line] = plain({"json": json.loads(result.stdout), "table": table})
    return found


def write_inputs():
    for name, table in zip(["pilot", "main"], pair(0, 150, 0.5), strict=False):
        table.to_csv(f"{name}.csv", index=False)
    Path("endpoints.csv").write_text("id,effect\nsurvival,3.2\npain,2\n")


def commands():
    return run(COMMANDS, write_inputs)


def commands_with_options():
    return run(options.COMMANDS, options.write_inputs)


def decisions():
    return plain(options.decisions())


def simulations():
    return plain(options.simulations())


def decided(result):
    figures = "discoveries baseline baseline_discoveries corrected dependence guaranteed alpha"
    return {"table": result.to_frame(), **{n: getattr(result, n) for n in figures.split()}}


def example():
    pilot, study = oa.example_studies()
    found = {"study": study.to_frame()}
    for name, settings in {
        "default": {},
        "two-sided": {"directional": False},
        "plugin": {"model": "plugin"},
    }.items():
        design = oa.Design.from_pilot(pilot, 26, 53, **settings)
        found[name] = {"sizes": design.allocate().to_frame()}
        for rate in ("fdr", "fwer"):
            for dependence in ("independent", "arbitrary"):
                result = design.test(study, **{rate: 0.05}, dependence=dependence)
                found[name][f"{rate} {dependence}"] = decided(result)
    return plain(found)


def version_1():
    found = {}
    for path in sorted(VERSION_1.glob("*.json")):
        design = oa.Design.load(path)
        comparison = design.compare(replicates=50, rng=0)
        found[path.stem] = [design.model, design.allocate().to_frame(), comparison.to_frame()]
    return plain(found)


def curves():
    roc, p = oa.roc.StudentT([-3, 1, 2, 4], df=20), [0.004, 0.3, 0.02, 1e-4]
    sizes, trial = oa.OptimalSizes(roc, [1, 1, 2, 1]), oa.roc.from_cohens_d([0.4, -0.6], n=50)
    found = {
        "fwer": decided(oa.control_fwer(p, sizes)),
        "fdr": decided(oa.control_fdr(p, sizes, max_nulls=2)),
        "conditions": oa.check_conditions(sizes).to_frame(),
        "compare": oa.compare(roc, 0.1, 0.5, 300, 0, correlation=0.5).to_frame(),
        "truth": oa.compare(roc, 0.1, 0.5, 300, 0, truth=[1, 2, 3, -4]).to_frame(),
        "plan": oa.plan(trial, 0.8, null_fraction=0, replicates=200, rng=0).to_frame(),
    }
    return plain(found)


def quietly(part):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", oa.OptallocWarning)
        return part()


PARTS = commands, example, version_1, curves, commands_with_options, decisions, simulations
RESULTS = {part.__name__: part for part in PARTS}

if __name__ == "__main__":
    parts = {"names": names, "flags": flags, **RESULTS}
    lines = [f'"{name}": {json.dumps(quietly(part))}' for name, part in parts.items()]
    Path(sys.argv[1]).write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
