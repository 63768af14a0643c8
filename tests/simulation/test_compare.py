"""Simulated figures against exact ones. Every tolerance is a multiple of a standard error."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import optalloc as oa
from optalloc.simulation._noise import as_noise
from tests.catalogue import CATALOGUE

SINGLE = ["bonferroni", "sidak", "optimal-single"]
ROC = oa.roc.Gaussian([1.0, 2.0, 2.5, 3.0])
NAMED = oa.roc.Gaussian({"a": 1.0, "b": 2.0, "c": 2.5, "d": 3.0})


def table(*arguments, **options):
    return oa.compare(*arguments, **{"rng": 0, **options}).to_frame().set_index("method")


def agrees(rows, figure, expected):
    assert np.all(np.abs(rows[figure] - expected) <= 4 * rows[f"{figure}_se"])


@pytest.mark.parametrize(("copies", "percent"), [(1, 113.6), (5, 125.1)])
def test_the_published_gains(copies, percent):
    roc = oa.roc.Gaussian(np.repeat([0.5, 0.5, 1, 1], copies), "greater")
    rows = table(roc, null_fraction=0, replicates=20_000)
    total = rows.total_power
    assert round(100 * total["optimal-single"] / total["sidak"], 1) == percent
    agrees(rows.loc[SINGLE], "discoveries", total[SINGLE])
    agrees(
        rows.loc["optimal-single"], "gain", (total["optimal-single"] - total["sidak"]) / len(roc)
    )


@pytest.mark.parametrize("family", CATALOGUE)
def test_single_step_power_is_the_exact_power(family):
    roc = CATALOGUE[family](6, np.random.default_rng(0))
    rows = table(roc, null_fraction=0.5, replicates=1000)
    assert rows.exact_power["optimal-single"] == pytest.approx(oa.allocate(roc).power.mean())
    agrees(rows.loc[SINGLE], "power", rows.exact_power[SINGLE])


def test_figures_with_a_fixed_set_of_nulls():
    result = oa.compare(NAMED, nulls=["b"], replicates=20_000, rng=0, importance=[3, 1, 1, 2])
    allocation = oa.allocate(NAMED, importance=[3, 1, 1, 2])
    power, row = allocation.power.drop("b"), result.to_frame().set_index("method").loc[SINGLE[2]]
    agrees(row, "fwer", allocation.sizes["b"])
    agrees(row, "mdr", 1 - power.mean())
    agrees(row, "power_any", 1 - (1 - power).prod())
    agrees(row, "power_all", power.prod())
    agrees(row, "true_discoveries", power.sum())
    agrees(row, "discoveries", power.sum() + allocation.sizes["b"])
    agrees(row, "weighted_power", power @ [3, 1, 2] / 6)
    assert row.total_power == pytest.approx(allocation.total_power)
    exact_se = np.sqrt((power * (1 - power)).sum() / 20_000)
    assert row.true_discoveries_se == pytest.approx(exact_se, rel=0.03)
    each, error = (
        x["optimal-single"] for x in (result.hypothesis_power, result.hypothesis_power_se)
    )
    assert np.isnan(each["b"])
    assert (np.abs(each - power) <= 4 * error)[power.index].all()
    np.testing.assert_allclose(error.drop("b"), np.sqrt(power * (1 - power) / 20_000), rtol=0.1)


def test_standard_errors_match_the_spread_between_seeds():
    roc, sizes = oa.roc.Gaussian([1.0, 2.0, 3.0]), oa.WeightedSizes([1, 2, 3])
    runs = [
        table(roc, 0.2, 0.5, 1200, rng=seed, sizes=sizes).loc["optimal-fdr"] for seed in range(40)
    ]
    runs = pd.DataFrame(runs)
    for figure in ("power", "fdr", "gain"):
        ratio = runs[figure].std() / runs[f"{figure}_se"].mean()
        assert abs(ratio - 1) < 3.5 / np.sqrt(2 * 39)


@pytest.mark.parametrize("null_fraction", [0.5, 0.8, 1])
def test_error_rates(null_fraction):
    roc = oa.roc.Gaussian(np.linspace(0.5, 4, 20))
    rows = table(roc, null_fraction=null_fraction, replicates=10_000)
    agrees(rows.loc["bh"], "fdr", 0.05 * null_fraction)
    assert list(rows.index[~rows.guaranteed]) == ["optimal-fdr-plain"]
    for _, row in rows[rows.guaranteed].iterrows():
        assert row[row.controls.lower()] <= 0.05 + 3 * row[f"{row.controls.lower()}_se"]


def test_the_step_up_with_and_without_its_correction():
    # With steps a and b, FDR = a₁ + a₂ − a₁a₂ + (b₁ − a₁)(b₂ − a₂). The two differ by 7 errors.
    rows = table(oa.roc.Gaussian([0.5, 2.0], "greater"), null_fraction=1, replicates=200_000)
    agrees(rows.loc["optimal-fdr-plain"], "fdr", 0.0505122)
    agrees(rows.loc["optimal-fdr"], "fdr", 0.0469878)


def test_a_constrained_allocation_keeps_its_own_sizes_in_a_single_step():
    allocation = oa.allocate(ROC, max_size=0.008, importance=[1, 2, 1, 1])
    row = table(ROC, sizes=allocation, null_fraction=1, replicates=5000).loc["optimal-single"]
    assert row.total_power == pytest.approx(allocation.total_power)
    agrees(row, "fwer", 1 - np.prod(1 - allocation.sizes))


@pytest.mark.parametrize("case", [{"null_fraction": 1}, {"truth": [0, 0, 0, 0]}])
def test_power_is_not_defined_without_non_nulls(case):
    result = oa.compare(ROC, replicates=200, rng=0, **case)
    rows = result.to_frame()
    assert (
        rows[["power", "power_se", "mdr", "gain", "power_all", "exact_power"]].isna().all(axis=None)
    )
    assert rows.fdr.equals(rows.fwer)
    assert "not defined" in repr(result)


def test_other_effects_are_aligned_by_label():
    truth = {"d": 0.5, "c": 0.0, "b": 2.0, "a": 4.0}
    rows = table(NAMED, null_fraction=0, truth=truth)
    power = oa.roc.Gaussian(truth).power(oa.allocate(NAMED).sizes)
    agrees(rows.loc["optimal-single"], "power", power.drop("c").mean())
    assert rows.gain["optimal-single"] < 0
    assert rows.equals(table(NAMED, null_fraction=0, truth=oa.roc.Gaussian(truth)))


def test_equal_sizes_gain_nothing():
    rows = table(ROC, sizes=oa.SidakSizes(4), replicates=500)
    assert (rows.gain.dropna() == 0).all()
    assert rows.guaranteed.all()


def test_a_size_function_of_ones_own():
    shares = np.array([0.1, 0.2, 0.3, 0.4])
    own = table(ROC, sizes=lambda alpha: 1 - (1 - alpha) ** shares, replicates=20)
    assert own.power.equals(table(ROC, sizes=oa.WeightedSizes(shares), replicates=20).power)


LOADINGS = np.array([0.9, -0.5, 0.3, 0.0])
PAIRS = np.kron(np.eye(2), np.ones((2, 2)))


@pytest.mark.parametrize(
    ("correlation", "blocks", "expected"),
    [
        (0.6, None, np.full((4, 4), 0.6)),
        (0.6, 2, 0.6 * PAIRS),
        (0.6, {"a": "x", "c": "y", "b": "x", "d": "y"}, 0.6 * PAIRS),
        (LOADINGS, None, np.outer(LOADINGS, LOADINGS)),
        (PAIRS, None, PAIRS),
        (pd.DataFrame(PAIRS, [*"abcd"], [*"abcd"]).loc[[*"acbd"], [*"dbca"]], None, PAIRS),
    ],
)
def test_noise_has_the_stated_correlation(correlation, blocks, expected):
    noise = as_noise(correlation, blocks, 4, NAMED.labels).draw(20_000, np.random.default_rng(0))
    expected = np.where(np.eye(4), 1.0, expected)
    assert (np.abs(np.cov(noise.T) - expected) < 4 * np.sqrt((1 + expected**2) / 20_000)).all()


@pytest.mark.parametrize("sign", [1, -1])
def test_correlation_respects_the_signs_of_the_effects(sign):
    effect, z = np.array([2.0, 2.0 * sign]), stats.norm.isf(0.0125)
    law = stats.multivariate_normal(effect, [[1, 0.8], [0.8, 1]])
    rows = table(oa.roc.Gaussian(effect), null_fraction=0, correlation=0.8)
    agrees(rows.loc["bonferroni"], "power_any", 1 - law.cdf([z, z], lower_limit=[-z, -z]))


def test_correlation_voids_the_guarantees_that_need_independence():
    result = oa.compare(ROC, correlation=0.5, replicates=50, rng=0)
    assert list(result.to_frame().query("guaranteed").method) == ["bonferroni"]
    assert "voids" in result.guarantee
    assert "voids" not in oa.compare(ROC, correlation=np.eye(4), replicates=50).guarantee


def test_arbitrary_dependence():
    rows = table(
        ROC, 0.3, null_fraction=1, correlation=0, dependence="arbitrary", replicates=20_000
    )
    assert rows.guaranteed.all()
    assert rows.baseline["optimal-fdr"] == "by"
    assert rows.fwer["optimal-single"] == rows.fwer["optimal-fwer"] < 0.29
    agrees(rows.loc["holm"], "fwer", 1 - (1 - 0.3 / 4) ** 4)


def test_few_replicates_draw_a_caution():
    assert "too few replicates" in repr(oa.compare(ROC, replicates=20, rng=0))
    assert "too few replicates" not in repr(oa.compare(ROC, replicates=200, rng=0))


def test_the_result_is_frozen():
    result = oa.compare(ROC, replicates=10, rng=0)
    frame = result.to_frame()
    frame.loc[:, "fdr"] = 9.0
    assert (result.to_frame().fdr <= 1).all()
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.q = 0.1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"q": 0}, "q must lie strictly"),
        ({"null_fraction": 80}, "null_fraction must lie"),
        ({"replicates": 1}, "replicates must be"),
        ({"rng": "seed"}, "rng must be"),
        ({"nulls": ["e"]}, "nulls must list labels"),
        ({"nulls": [True, False]}, "nulls has 2 values"),
        ({"nulls": ["a", "a"]}, "more than once"),
        ({"nulls": ["a"], "null_fraction": 0.5}, "give one"),
        ({"truth": oa.roc.Gaussian([1.0])}, "truth has 1 curves"),
        ({"sizes": oa.SidakSizes(3)}, "sizes is for 3"),
        ({"sizes": oa.WeightedSizes(dict.fromkeys("dcba", 1))}, "same order"),
        ({"correlation": -0.2}, "give a matrix"),
        ({"correlation": np.eye(3)}, "correlation has shape"),
        ({"correlation": 2 * np.eye(4)}, "diagonal"),
        ({"correlation": 1.9 * np.eye(4) - 0.9}, "semidefinite"),
        ({"blocks": 2}, "blocks needs a correlation"),
        ({"dependence": "some"}, "dependence must be"),
        ({"executor": 4}, "executor must be"),
        ({"workers": 0}, "workers must be"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(ValueError, match=message):
        oa.compare(NAMED, **options)


def test_numbers_are_not_a_truth_for_curves_planned_on_another_scale():
    with pytest.raises(ValueError, match="truth must be power curves"):
        oa.compare(oa.roc.from_cohens_d([0.5, 0.3], n=40), truth=[0.4, 0.2])


def test_one_sided_tests_keep_their_power_beside_a_rule_that_can_reject_any_pvalue():
    roc = oa.roc.Gaussian([2, 3, 4, 5], "greater")
    row = oa.compare(roc, 0.05, 0, 500, 0, k=2).to_frame().set_index("method").loc["bonferroni"]
    assert row["power"] == pytest.approx(row["exact_power"], abs=4 * row["power_se"])
