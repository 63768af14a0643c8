import json
from pathlib import Path

import pandas as pd
import pytest
from click.testing import CliRunner

import optalloc as oa
from optalloc.cli import main
from tests.subjects.cohorts import cohort, read

FRAME = cohort(effect=3)
SUBJECTS = "main.csv --outcome group --case ill --permutations 200"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    FRAME.to_csv("main.csv", index=False)
    read(FRAME).to_frame()[["id", "pvalue"]].to_csv("results.csv", index=False)
    Path("sets.gmt").write_text("null\t\tm1\tm2\n=real\t\tm0\tm3\tm3\tm4\tother\nempty\t\n")


def run(line):
    return CliRunner().invoke(main, line, catch_exceptions=False)


def test_each_set_gets_a_row():
    done = run(f"discover {SUBJECTS} --fdp 0.1 --sets sets.gmt --sets-output out.xlsx --json")
    record, table = json.loads(done.stdout), pd.read_excel("out.xlsx", keep_default_na=False)
    assert table.iloc[:, :5].to_numpy().tolist() == [
        ["=real", 3, 1, 2, 2],
        ["null", 2, 0, 0, 0],
        ["empty", 0, 0, 0, 0],
    ]
    assert [row["true_share_at_least"] for row in record["sets"]] == [2 / 3, 0, None]
    assert (record["dependence"], record["confidence"]) == ("permutation", 0.9)
    result = oa.discover(read(FRAME), fdp=0.1, permutations=200, rng=0)
    assert record["guarantee"] == result.guarantee


def test_the_bounds_are_printed_if_they_have_no_file():
    cohort(seed=1).to_csv("pilot.csv", index=False)
    shown = run(f"test {SUBJECTS} --pilot pilot.csv --fdp 0.1 --sets sets.gmt").stdout
    assert "=real 3 1 2 2 0.667" in " ".join(shown.split())


@pytest.mark.parametrize(
    ("line", "fault"),
    [
        ("results.csv --fdp 0.1", "state the dependence"),
        ("results.csv --fdp 0.1 --fdr 0.1", "exactly one"),
        ("results.csv --fdr 0.1 --sets sets.gmt", "comes with --fdp"),
        ("results.csv --fdp 0.1 --dependence independent --sets sets.gmt", "no bound for sets"),
        (f"{SUBJECTS} --fdp 0.1 --sets-output out.tsv", "--sets, which is not given"),
        (f"{SUBJECTS} --fdp 0.1 --sets sets.gmt --sets-output out.csv", "different files"),
    ],
)
def test_a_refusal_writes_nothing(line, fault):
    done = run(f"discover {line} -o out.csv --save out.json")
    assert done.exit_code == 2
    assert fault in done.stderr
    assert not list(Path().glob("out.*"))


def test_the_report_has_the_bound_and_its_method():
    run(f"discover {SUBJECTS} --fdp 0.1 --no-annotations --report page.html")
    page = Path("page.html").read_text(encoding="utf-8")
    for words in ("of these 4 discoveries", "false, at most", "Post hoc confidence bounds"):
        assert words in page
    assert "successive maxima" not in page
