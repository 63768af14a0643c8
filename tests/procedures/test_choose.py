"""A weighting, an error rate and a dependence each need a class and a line in a list, no more."""

import json
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import optalloc as oa
from optalloc.cli import main
from optalloc.procedures import DEPENDENCES, RATES, Dependence, ErrorRate, Weighting
from optalloc.procedures._choice import Baseline, option
from optalloc.procedures.rules._risk_step_down import RiskStepDown
from optalloc.procedures.rules._risks import Risk
from optalloc.procedures.weightings import WEIGHTINGS
from tests.studies import N_MAIN, N_PILOT, pair

IDS = list("abcd")
DESIGN = oa.Design.from_pilot(pd.DataFrame({"id": IDS, "effect": [2.0, 2, 2, 2]}))
MAIN = pd.DataFrame({"id": IDS, "pvalue": [0.001, 0.024, 0.03, 0.7]})
QUICK = {"replicates": 40, "rng": 0}


@dataclass(frozen=True, kw_only=True, eq=False)
class Favouring(Weighting):
    """Gives the whole budget to the first few hypotheses."""

    gives_weights, form = True, "favouring the first"
    first: int = option(0, int, "How many share the budget.", simulated=True)

    def shares(self, own, rate):
        chosen = np.arange(own.p.size) < self.first
        return super().shares(own, rate)._replace(weights=chosen / chosen.mean())


class FalseHits(ErrorRate):
    """The mean number of false rejections, for which Holm's procedure at the same level will do."""

    keyword, full_name = "pfer", "mean number of false hits"

    def loss(self, false, made):
        return false

    def baseline(self, dependence):
        return Baseline("equal-pfer", "equal sizes", "equal-sizes")

    def rule(self, evidence, sizes, dependence):
        return dependence.step_down(evidence, sizes, 1, self.q)

    def method(self, rule):
        return "a step-down on the false hits"


class Largest(Risk):
    def after(self, costs, rejected):
        return -np.expm1(-costs[~rejected].max(initial=0))


class Identical(Dependence):
    """All null p-values are one and the same, so a step's risk is its largest size."""

    name, form = "identical", "for identical tests"

    def baseline(self, k):
        return Baseline("unadjusted", "unadjusted", "unadjusted")

    def step_down(self, evidence, sizes, k, q):
        return RiskStepDown(evidence, sizes, Largest(k, q))

    def qualify(self, guarantee, rule):
        return guarantee.also("the null p-values are all the same")


@pytest.fixture
def toys(monkeypatch):
    monkeypatch.setitem(RATES, "pfer", FalseHits)
    monkeypatch.setitem(DEPENDENCES, "identical", Identical)
    WEIGHTINGS.append(Favouring)
    yield
    WEIGHTINGS.remove(Favouring)


@pytest.mark.parametrize(
    ("options", "found", "words"),
    [
        ({"fwer": 0.05}, "a", "δ†"),
        ({"fwer": 0.05, "first": 2}, "ab", "favouring the first"),
        ({"fdr": 0.05, "first": 2}, "ab", "favouring the first"),
        ({"pfer": 0.1}, "abc", "a step-down on the false hits"),
        ({"pfer": 0.1, "first": 2, "dependence": "arbitrary"}, "ab", "whatever their correlation"),
        ({"fwer": 0.025, "dependence": "identical"}, "ab", "are all the same"),
    ],
)
def test_each_toy_reaches_every_entry_point(toys, tmp_path, options, found, words):
    result = DESIGN.test(MAIN, **options)
    assert "".join(result.reject.index[result.reject]) == found
    np.testing.assert_array_equal(result.adjusted <= result.q, result.reject)
    forecast = DESIGN.forecast(**options, **QUICK)
    assert (forecast.controls, forecast.baseline) == (result.error_rate, result.baseline)
    oa.write_report(tmp_path / "page.html", result, forecast)
    assert words in (tmp_path / "page.html").read_text("utf-8")


def test_a_new_rate_is_compared_and_planned(toys):
    table = DESIGN.compare(pfer=0.4, **QUICK).to_frame().set_index("method")
    np.testing.assert_allclose(table["pfer"], table["discoveries"] - table["true_discoveries"])
    assert table.loc["optimal-pfer", "power"] > table.loc["optimal-fwer", "power"]
    aim = {"power": 0.5, "n_pilot": 50, "null_fraction": 0, **QUICK}
    assert DESIGN.plan(pfer=0.05, **aim).n == DESIGN.plan(fwer=0.05, **aim).n


@pytest.mark.parametrize("name", ["replicate", "learner", "permute"])
def test_an_unknown_or_internal_option_is_refused(name):
    calls = (
        lambda **x: oa.compare(oa.roc.Gaussian([1, 2]), **x),
        lambda **x: oa.control_fdr([0.1], oa.SidakSizes(1), **x),
        lambda **x: DESIGN.test(MAIN, fdr=0.05, **x),
    )
    for call in calls:
        with pytest.raises(TypeError, match=repr(name)):
            call(**{name: print})


def test_everything_tells_of_a_fallback_from_learning(tmp_path):
    pilot, study, _ = pair(1, 600, 0.7)
    design = oa.Design.from_pilot(pilot, N_PILOT, N_MAIN, trust="learn")
    few = {"k": 2, "replicates": 8, "rng": 0}
    comparison = design.compare(**few)
    labels = comparison.to_frame().set_index("method")["label"]
    assert labels[["optimal-fwer", "optimal-fdr"]].tolist() == [
        "optalloc 2-FWER",
        "optalloc FDR, learned trust",
    ]
    plan = design.plan(discoveries=5, fwer=0.05, max_n=60, **few)
    for result in comparison, design.forecast(fwer=0.05, **few), plan:
        assert "for optalloc 2-FWER: fixed at 0.9" in " ".join(repr(result).split())

    design.save(tmp_path / "design.json")
    study.to_csv(tmp_path / "main.csv")
    line = f"test {tmp_path / 'main.csv'} --design {tmp_path / 'design.json'} --json --fwer 0.05"
    learned, fixed = (json.loads(CliRunner().invoke(main, line + x).stdout) for x in ("", " --k 2"))
    assert learned["fallback"] is None
    assert "Learning needs a rule without k" in fixed["fallback"]
