"""What a reader in a hurry sees, and what the results file says of each hit."""

import json

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from scipy import stats

import optalloc as oa
from optalloc.cli import main
from tests.studies import pair

PILOT, MAIN, _ = pair(1, m=600)
FROM_PILOT = "--pilot pilot.csv --n-pilot 20 --n-main 40"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    PILOT.to_csv("pilot.csv", index=False)
    MAIN[5:].to_csv("main.csv", index=False)
    oa.Design.from_pilot(PILOT, 20, 40).save("design.json")


def run(line):
    result = CliRunner().invoke(main, line)
    assert result.exit_code == 0, result.output
    return result


@pytest.mark.parametrize(
    ("line", "answer"),
    [
        (f"test main.csv {FROM_PILOT} --trust learn --fdr 0.05", "gained and"),
        ("test main.csv --design design.json --fwer 0.05", "by step-down Šidák"),
        ("allocate pilot.csv --scale 2 --save new.json", "expected discoveries"),
        ("compare --design design.json --replicates 10", "discoveries with optalloc FDR"),
        ("forecast --design design.json --replicates 10", "discoveries with optalloc FDR"),
        ("plan --design design.json --discoveries 20 --replicates 10", "n = "),
    ],
)
def test_the_answer_comes_first_in_a_few_plain_lines(line, answer):
    shown = run(f"{line} -o out.csv").stdout
    assert answer in shown.splitlines()[0]
    assert len(shown.splitlines()) <= 15
    assert "out.csv" in shown
    assert [word for word in ("fails", "δ", "gap", "SHA", "total power") if word in shown] == []


def test_verbose_has_the_rest():
    shown = run("test main.csv --design design.json --fdr 0.05 --verbose").stdout
    assert all(word in shown for word in ("fails (proven)", "residual", "gap", "absent from"))


def test_the_demo_is_short():
    assert len(run("demo -o out").stdout.splitlines()) <= 30


def test_a_warning_follows_the_guarantee():
    MAIN.assign(effect=-MAIN["effect"]).to_csv("main.csv", index=False)
    shown = run("test main.csv --design design.json --fdr 0.05").output
    assert 0 < shown.index("guarantee") < shown.index("Warning:") < shown.index("  method")


@pytest.mark.slow
def test_a_saved_design_plans_as_its_pilot_does():
    target = "--discoveries 20 --replicates 10"
    saved, fresh = (
        f"plan {x} {target}" for x in ("--design design.json", "pilot.csv --n-pilot 20")
    )
    assert (
        json.loads(run(f"{saved} --json").stdout)["n"]
        == json.loads(run(f"{fresh} --json").stdout)["n"]
    )
    assert "the pilot has n = 20" in run(saved).stdout
    assert "leave out --n-pilot" in CliRunner().invoke(main, f"{saved} --n-pilot 9").stderr


def test_the_baseline_is_the_users_own_and_hits_have_a_direction():
    study = MAIN[:400]
    result = oa.Design.load("design.json").test(study, fdr=0.05)
    frame = result.to_frame()
    assert list(frame)[-4:] == ["direction", "effect", "baseline_adjusted", "baseline_reject"]
    own = stats.false_discovery_control(frame["pvalue"])
    np.testing.assert_allclose(frame["baseline_adjusted"], own)
    np.testing.assert_array_equal(frame["baseline_reject"], own <= 0.05)
    np.testing.assert_array_equal(frame["effect"], study["effect"])
    np.testing.assert_array_equal(frame["direction"], np.where(study["effect"] > 0, "up", "down"))
    gained, lost = (frame["reject"] & (own > 0.05)).sum(), (~frame["reject"] & (own <= 0.05)).sum()
    assert f"{gained} gained and {lost} lost" in repr(result)


def test_a_ratio_is_written_as_it_was_given():
    study = pd.DataFrame({"id": ["g0", "g1"], "OR": [0.5, 3.0], "p": [0.01, 0.2]})
    design = oa.Design.load("design.json")
    frame = design.test(study, fdr=0.05).to_frame()
    assert (list(frame["effect"]), list(frame["direction"])) == ([0.5, 3.0], ["down", "up"])
    assert design.test(study[["id", "p"]], fdr=0.05).to_frame()["direction"].isna().all()
