"""A trial's design: its table of endpoints, what is frozen, and its final test."""

import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from scipy import special

import optalloc as oa
from optalloc.cli import main
from optalloc.io import read_correlations

TABLE = """endpoint,kind,effect,sd,control,treatment,event_share,side,min_power
survival,hazard ratio,0.7,,,,60%,lower,0.9
response,proportions,,,0.3,0.45,,higher,0.8
pain,mean difference,-0.8,2,,,,lower,0.8
mood,Cohen's d,-0.35,,,,,two-sided,0.8
"""
SAVED = Path(__file__).parents[1] / "data" / "version-3" / "trial.json"
NAMES = ["survival", "response", "pain", "mood"]
Z = np.array([-2.9, 2.3, 2.4, -2.2])
RESULTS = pd.DataFrame({"endpoint": NAMES, "z": Z})
P = np.r_[special.ndtr(Z[:3] * [1, -1, 1]), 2 * special.ndtr(Z[3])]


def test_each_kind_has_the_curve_of_its_constructor():
    curves = [
        oa.roc.from_hazard_ratio(0.7, 0.6 * 300, alternative="less"),
        oa.roc.from_proportions(0.45, 0.3, 150, alternative="greater"),
        oa.roc.from_cohens_d(-0.4, 150, alternative="less"),
        oa.roc.from_cohens_d(-0.35, 150),
    ]
    design = oa.Design.from_endpoints(io.StringIO(TABLE), 150)
    np.testing.assert_allclose(design.roc.power(0.01), oa.roc.Mixed(curves).power(0.01))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("60%,lower", "60%,higher", "contradicts"),
        ("60%", "180", "share of all subjects"),
        ("hazard ratio", "odds", "is not one of"),
        ("-0.8,2", "-0.8,", "must be a number"),
        ("-0.35,", "-0.35,2", "must be blank"),
        ("0.45", "0.3", "no effect"),
        ("0.45", "45", "between 0 and 1"),
        (",side", ",other", "needs a column 'side'"),
    ],
)
def test_a_faulty_table_is_refused(old, new, message):
    with pytest.raises(ValueError, match=message):
        oa.Design.from_endpoints(io.StringIO(TABLE.replace(old, new)))


def test_a_matrix_may_be_a_triangle_in_any_order():
    found = read_correlations(io.StringIO("Pilot data\n;a;b\nb;-0,25;1\na;1;\n"))
    assert found.to_dict() == {"a": {"a": 1, "b": -0.25}, "b": {"a": -0.25, "b": 1}}
    with pytest.raises(ValueError, match="each name once"):
        read_correlations(io.StringIO("id,a,b\na,1,0\nc,0,1\n"))


def test_the_saved_trial_keeps_its_hash_and_is_tested_as_planned():
    """The file is never written again: it is what users have saved."""
    design, document = oa.Design.load(SAVED), json.loads(SAVED.read_text())
    assert (design.hash, document["version"]) == (document["sha256"], 3)
    result = design.test(RESULTS, fwer=0.025)
    np.testing.assert_allclose(result.pvalues, P)
    shares = oa.WeightedSizes(document["design"]["shares"]["values"])
    known = {"correlation": 0.5, "alternative": ["greater"] * 3 + ["two-sided"]}
    plain = oa.control_fwer(P, shares, 0.025, "normal", **known)
    np.testing.assert_allclose(result.adjusted, plain.adjusted)
    own = design.test(pd.DataFrame({"endpoint": NAMES, "pvalue": P}), fwer=0.025)
    np.testing.assert_allclose(own.adjusted, plain.adjusted)


@pytest.mark.parametrize(
    "change", [{"dependence": "independent"}, {"correlation": 0.8}, {"fwer": 0.05}, {"df": 9}]
)
def test_other_assumptions_than_the_frozen_ones_draw_a_warning(change):
    with pytest.warns(oa.OptallocWarning, match="not the analysis that was planned"):
        oa.Design.load(SAVED).test(RESULTS, **{"fwer": 0.025, **change})


def test_a_clear_effect_the_wrong_way_draws_a_warning():
    with pytest.warns(oa.OptallocWarning, match="'survival' is clearly against the planned"):
        result = oa.Design.load(SAVED).test(RESULTS.assign(z=-RESULTS["z"]), fwer=0.025)
    assert not result.reject["survival"]


def test_results_that_are_not_the_planned_ones_are_refused():
    design = oa.Design.load(SAVED)
    with pytest.raises(ValueError, match="'pain' is against the planned direction"):
        design.test(RESULTS.assign(pvalue=2 * special.ndtr(-np.abs(Z))), fwer=0.025)
    with pytest.raises(ValueError, match="lacks 'Mood'"):
        design.test(RESULTS.replace("mood", "Mood"), fwer=0.025)


@pytest.mark.parametrize(
    "line", ["plan --fwer 0.025 --stepwise --replicates 500", "allocate --alpha 0.025 --n-main 350"]
)
def test_the_command_line_freezes_the_correlation(line, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("endpoints.csv").write_text(TABLE)
    matrix = 0.6 ** np.abs(np.subtract.outer(range(4), range(4)))
    pd.DataFrame(matrix, NAMES, NAMES).iloc[[1, 0, 3, 2], [2, 0, 1, 3]].to_csv("matrix.csv")
    known = "--dependence normal --correlation matrix.csv --save design.json --json"
    done = CliRunner().invoke(main, f"{line} endpoints.csv {known}")
    design = oa.Design.load("design.json")
    assert json.loads(done.stdout)["hash"] == design.hash
    result = design.test(RESULTS, fwer=0.025, correlation=matrix)  # another one would warn
    assert (result.dependence, design.allocate().spent) == ("normal", pytest.approx(0.025))
