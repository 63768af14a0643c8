"""Every flag of every command changes what comes out, or is named in a warning or an error."""

import re
from functools import cache
from pathlib import Path

import click
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import optalloc as oa
from optalloc._parallel import Engine
from optalloc.cli import main
from optalloc.simulation._simulation import Simulation
from tests.studies import pair
from tests.subjects.cohorts import cohort, described

QUICK = "--replicates 20"
LINES = [
    "allocate pilot.csv --scale 2",
    "allocate endpoints.csv",
    "allocate points.csv",
    "allocate first.csv --outcome group --case ill --scale 2",
    "test main.csv --pilot pilot.csv --scale 2 --fdr 0.05",
    "test main.csv --design design.json --fwer 0.05",
    "test counts.csv --fdr 0.05",
    "test second.csv --pilot first.csv --outcome group --case ill --fwer 0.2 "
    "--dependence permutation --permutations 50",
    f"compare --design planned.json {QUICK}",
    f"forecast endpoints.csv {QUICK}",
    f"plan endpoints.csv --n-pilot 100 --min-power a=0.8 --max-n 300 {QUICK}",
    "plan trial.csv --stepwise --replicates 200 --max-n 400 --fwer 0.025",
    "allocate trial.csv --n-main 300 --dependence normal --correlation 0.3",
    f"plan --design planned.json --n-pilot 100 --power 0.5 --null-fraction 0.1 --max-n 300 {QUICK}",
    "discover second.csv --outcome group --case ill --fdp 0.1 --permutations 50 --sets sets.gmt",
    "discover main.csv --pilot pilot.csv --annotation arm --fdr 0.05",
    "discover main.csv --design evidence.json --fwer 0.05",
]
#: For each flag, a value that is neither its default nor in any of the lines.
VALUES = {
    "--alpha": "0.2",
    "--alternative": "greater",
    "--annotation": "weight_kg",
    "--assurance": "0.7",
    "--blocks": "2",
    "--case": "well",
    "--cases": "30",
    "--column": "id=arm",
    "--confidence": "0.5",
    "--control": "ill",
    "--controls": "30",
    "--correction": "none",
    "--correlation": "0.5",
    "--covariates": "age",
    "--coverage": "0.3",
    "--decimal": ",",
    "--dependence": "arbitrary",
    "--design": "planned.json",
    "--df": "20",
    "--discoveries": "1",
    "--doubt": "0.5",
    "--encoding": "utf-16",
    "--family-size": "500",
    "--fdp": "0.15",
    "--fdr": "0.2",
    "--fit": "smooth",
    "--fwer": "0.1",
    "--group-budget": "late=0.001",
    "--id": "site",
    "--ignore": "m1",
    "--k": "2",
    "--layer": "raw",
    "--level": "0.01",
    "--max-n": "10",
    "--max-nulls": "1",
    "--max-size": "0.0005",
    "--min-power": "0.99",
    "--min-size": "0.03",
    "--model": "plugin",
    "--n-main": "90",
    "--n-pilot": "30",
    "--null-fraction": "0.5",
    "--objective": "maxmin",
    "--odds-ratio": "9",
    "--outcome": "dose",
    "--output": "other.tsv",
    "--pairs": "pair",
    "--permutations": "30",
    "--pilot": "endpoints.csv",
    "--power": "0.6",
    "--q": "0.2",
    "--replicates": "30",
    "--report": "missing/page.html",
    "--samples": "main.csv",
    "--save": "saved.json",
    "--scale": "5",
    "--scheduler": "nowhere://",
    "--seed": "7",
    "--sets": "other.gmt",
    "--sets-output": "bounds.csv",
    "--sheet": "Second",
    "--solver": "convex",
    "--strata": "site",
    "--subject": "pair",
    "--test": "mann-whitney",
    "--trust": "0.3",
    "--where": "arm=a",
    "--workers": "3",
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("flags")
    pilot, study, _ = pair(0, 40, 0.3)
    endpoints = pd.DataFrame(
        {"id": list("abc"), "effect": [3.2, 2, 2.5], "group": ["late", "", ""]}
    )
    counts = pd.DataFrame(
        {"id": list("abcd"), "a": [9, 5, 1, 4], "b": 40.0, "c": [0, 1, 3, 0], "d": 45}
    )
    tables = {"pilot": pilot, "main": study[3:], "endpoints": endpoints, "counts": counts}
    for name, table in tables.items():
        extra = {"alias": table["id"] + "x", "arm": np.resize(["a", "a", "b"], len(table))}
        table.assign(**extra).to_csv(folder / f"{name}.csv", index=False)
    for seed, name in enumerate(["first", "second"]):
        described(cohort(seed=seed), seed).to_csv(folder / f"{name}.csv", index=False)
    points = "id,alias,arm,fpr,tpr\nu,w,a,0.1,0.5\nu,w,a,0.4,0.8\nv,x,b,0.1,0.3\nv,x,b,0.5,0.9\n"
    (folder / "points.csv").write_text(points)
    (folder / "sets.gmt").write_text("first\t\tm0\tm1\n")
    (folder / "other.gmt").write_text("second\t\tm2\tm3\n")
    trial = "id,kind,effect,events,side,power\na,HR,0.6,0.8,lower,0.8\nb,HR,0.5,0.4,lower,0.8\n"
    (folder / "trial.csv").write_text(trial)
    oa.Design.from_pilot(pilot, scale=2).save(folder / "design.json")
    oa.Design.from_pilot(endpoints).save(folder / "planned.json")
    oa.Design.from_evidence([pilot]).save(folder / "evidence.json")
    return folder


@cache
def outcome(line):
    """All that a command gives: its status, its words, its table and how it simulated."""
    running, start, simulate = [], Engine.run, Simulation._run

    def run(engine, *job):
        running.append(engine._stated)
        return start(engine, *job)

    def simulated(simulation, *how, **more):
        running.append((simulation.seed, simulation.replicates, simulation.truth.words))
        running.append(simulation.method_set.sizes.at(0.05).tobytes())
        return simulate(simulation, *how, **more)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Engine, "run", run)
        patch.setattr(Simulation, "_run", simulated)
        Path("out.csv").unlink(missing_ok=True)
        done = CliRunner().invoke(main, f"{line.split()[0]} -o out.csv {line.partition(' ')[2]}")
    assert isinstance(done.exception, SystemExit | None), f"{line}: {done.exception!r}"
    table = Path("out.csv").read_text() if Path("out.csv").exists() else ""
    return done.exit_code, done.stdout, table, set(running), done.stderr


def typed(flag):
    if flag.is_flag:
        return (flag.secondary_opts or flag.opts)[-1]
    name = flag.opts[-1]
    return f"{name} {VALUES.get(name) or VALUES[re.sub('pilot-|main-', '', name, count=1)]}"


def test_every_command_has_a_line():
    assert {line.split()[0] for line in LINES} == main.commands.keys() - {"demo"}


def marked(line):
    """Each command keeps a quick line, so that a new flag is always tried."""
    slow = line.startswith(("test main.csv", "test second.csv", "plan --design", "plan endpoints"))
    return pytest.param(line, marks=[pytest.mark.slow] * slow)


@pytest.mark.parametrize("line", [marked(line) for line in LINES])
def test_no_flag_is_ignored_in_silence(line, folder, monkeypatch):
    monkeypatch.chdir(folder)
    *plain, warned = outcome(line)
    assert plain[0] == 0, warned
    silent = []
    for flag in main.commands[line.split()[0]].params:
        if isinstance(flag, click.Option):
            *changed, told = outcome(f"{line} {typed(flag)}")
            if changed == plain and flag.opts[-1] not in told.replace(warned, ""):
                silent.append(flag.opts[-1])
    assert not silent, " ".join(silent)


def test_a_repeated_flag_draws_a_warning(folder, monkeypatch):
    monkeypatch.chdir(folder)
    line = "test main.csv --pilot endpoints.csv --pilot pilot.csv --scale 2 --fdr 0.05"
    assert outcome(line)[2] == outcome(LINES[4])[2]
    assert "--pilot was given 2 times, and only the last is used: pilot.csv" in outcome(line)[-1]
    assert (
        "--min-size sets one thing twice" in outcome(f"{LINES[1]} --min-size 0.01 --min-size 0")[-1]
    )


@pytest.mark.parametrize("column", ["importance", "min_size", "max_size", "min_power"])
def test_no_special_column_is_ignored_in_silence(column, folder, monkeypatch):
    monkeypatch.chdir(folder)
    for line in LINES[:3] + LINES[4:7] + LINES[-2:]:
        source = line.split()[1]
        table = pd.read_csv(source)
        first = {"importance": 0.01, "min_size": 0.045, "max_size": 1e-9, "min_power": 0.999}[
            column
        ]
        rest = 1 if column == "importance" else np.nan
        table[column] = np.where(table["id"] == table["id"][0], first, rest)
        table.to_csv(f"{column}-{source}", index=False)
        status, _, written, _, told = outcome(line.replace(source, f"{column}-{source}"))
        assert (status, written) != (0, outcome(line)[2]) or column in told, line


@pytest.mark.parametrize("command", main.commands)
def test_the_help_begins_with_the_everyday_flags(command):
    shown = CliRunner().invoke(main, [command, "--help"]).stdout
    sections = re.split(r"^(\S.*):\n", shown, flags=re.MULTILINE)[1:]
    assert sections[0] == "Everyday"
    assert max(len(re.findall("^  -", text, re.MULTILINE)) for text in sections[1::2]) <= 14
