"""Comparing and planning with the truth drawn from a posterior."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import optalloc as oa
from optalloc.pilot import Curves
from optalloc.pilot._truth import PosteriorTruth


@pytest.fixture
def no_forecast(monkeypatch):
    """`Known` has no pilot behind it to forecast from."""
    monkeypatch.setattr(PosteriorTruth, "uncertain", lambda *_: None)


class Known:
    """A posterior and its test: a mean is N(effect, 1) or 0, and is tested one-sided."""

    def __init__(self, effect):
        self.effect, self.non_null = np.asarray(effect), np.full(len(effect), 0.6)
        self.curves = Curves(oa.roc.Gaussian(np.abs(self.effect), "greater"), self, self)

    description = "normal about known effects"

    def draw_means(self, rng):
        return rng.normal(self.effect) * (rng.random(self.effect.size) < self.non_null)

    def log_p(self, z, rows=None):
        return special.log_ndtr(-z * np.sign(self.effect if rows is None else self.effect[rows]))


FORECAST = Known([1.0, -2.0, 3.0, -4.0])
SIZES = oa.OptimalSizes(FORECAST.curves.roc)


def table(**options):
    result = oa.compare(FORECAST.curves, **{"replicates": 8000, "rng": 0, **options})
    return result.to_frame().set_index("method")


def agrees(row, figure, expected):
    assert abs(row[figure] - expected) <= 4 * row[f"{figure}_se"]


@pytest.mark.parametrize(
    ("options", "sd", "non_null"),
    [
        ({}, 2**0.5, 0.6),
        ({"null_fraction": 0.7}, 2**0.5, 0.3),
        ({"truth": FORECAST.effect}, 1.0, 1.0),
        ({"truth": FORECAST.effect, "null_fraction": 0.5}, 1.0, 0.5),
    ],
)
def test_each_method_tests_its_own_p_value_of_the_same_z(options, sd, non_null, no_forecast):
    rows, law = table(**options), stats.norm(np.abs(FORECAST.effect), sd)
    directed, z = law.sf(stats.norm.isf(SIZES(0.05))), stats.norm.isf(0.05 / 8)
    agrees(rows.loc["optimal-single"], "true_discoveries", non_null * directed.sum())
    agrees(rows.loc["bonferroni"], "power", np.mean(law.sf(z) + law.cdf(-z)))


def test_the_screen_loses_no_rejection(no_forecast):
    agrees(table(q=0.3, nulls=[0, 1, 2, 3]).loc["optimal-single"], "fwer", 0.3)
    one = Known([2.0])
    rows = oa.compare(one.curves, 0.2, 1, 4000, rng=0, sizes=oa.SidakSizes(1)).to_frame()
    agrees(rows.set_index("method").loc["optimal-fdr"], "fdr", 0.2)


def test_fewer_nulls_than_the_posterior_has():
    with pytest.raises(ValueError, match=r"already makes a share 0\.4 null"):
        table(null_fraction=0.1)


def test_planning_counts_the_uncertainty_in_the_effect(no_forecast):
    found = oa.plan(
        lambda n: Known([0.5 * n**0.5]).curves, 0.7, unit="pairs", rng=0, replicates=1000
    )
    for n, size, prefix in (found.n, 0.05, ""), (found.baseline_n, 0.025, "baseline_"):
        row = found.to_frame().set_index("n").loc[n]
        exact = stats.norm(0.5 * n**0.5, 2**0.5).sf(stats.norm.isf(size))
        agrees(row, f"{prefix}power", exact)
    assert found.saved > 0


def test_a_design_from_a_pilot_keeps_its_level():
    rng = np.random.default_rng(0)
    z = rng.normal(size=300) + rng.choice([0, 0, 3, -3], 300)
    pilot = oa.read_study(pd.DataFrame({"id": np.arange(300), "z": z}))
    result = oa.Design.from_pilot(pilot, scale=1).compare(replicates=500, rng=0)
    row = result.to_frame().set_index("method").loc["optimal-fdr"]
    assert row.fdr <= 0.05 + 3 * row.fdr_se
    assert row.gain > 3 * row.gain_se


@pytest.fixture(scope="module", params=["pilot", "planning table"])
def design(request):
    column = "z" if request.param == "pilot" else "effect"
    table = pd.DataFrame({"id": list("abc"), column: [1.0, 2.5, 3.0]})
    return oa.Design.from_pilot(table, **({"scale": 1} if column == "z" else {}))


def test_a_design_compares_with_other_sizes_or_importance(design):
    options = {"truth": [0.5, 3, 3], "null_fraction": 0, "replicates": 500, "rng": 0}
    equal = design.compare(sizes=oa.WeightedSizes([0, 1, 1]), **options)
    assert equal.hypothesis_power["optimal-fdr"]["a"] == 0
    weighted = design.compare(importance=[0, 0, 1], **options)
    np.testing.assert_allclose(
        weighted.to_frame()["weighted_power"], weighted.hypothesis_power.loc["c"]
    )


def test_a_design_plans_for_another_truth_or_importance(design):
    options = {"n_pilot": 20, "fwer": 0.05, "null_fraction": 0, "replicates": 400, "rng": 0}
    found = design.plan(0.8, truth=lambda n: np.full(3, 0.2 * n**0.5), **options)
    # Step-down Šidák needs more than one test does, and less than Bonferroni's three.
    least, most = ((stats.norm.isf([0.025, 0.05 / 6]) + stats.norm.ppf(0.8)) / 0.2) ** 2
    assert least < found.baseline_n < most
    with pytest.raises(ValueError, match="importance 0 are never rejected"):
        design.plan(0.8, importance=[0, 1, 1], **options)
    with pytest.raises(ValueError, match="give a function of n"):
        design.plan(0.8, truth=[1, 2, 3], **options)
