"""Planned sample sizes, against formulas and against raw data."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import optalloc as oa
from optalloc.procedures import Weighting, choose
from optalloc.simulation import Draw
from optalloc.simulation._methods import MethodSet, stepwise
from optalloc.simulation._search import smallest
from optalloc.sizes import path_of


@pytest.mark.parametrize(
    ("seed", "start", "rate"), [(0, 2, "fdr"), (1, 64, "fwer"), (2, 900, "fdr")]
)
def test_one_t_test_needs_64_per_group(seed, start, rate):
    found = oa.plan(oa.roc.from_cohens_d(0.5, n=start), power=0.8, rng=seed, **{rate: 0.05})
    assert (found.n, found.baseline_n, found.saved, found.unit) == (64, 64, 0, "per group")
    assert (found.n_interval, found.replicates) == ((64, 64), 0)
    assert "64 per group" in repr(found)


def test_other_units():
    # Schoenfeld: 4 (1.959964 + 0.841621)² / log(0.7)² = 246.8.
    found = oa.plan(oa.roc.from_hazard_ratio(0.7, events=50), power=0.8)
    assert (found.n, found.unit) == (247, "events")
    # (1.644854 + 1.281552)² / 0.2² = 214.1.
    found = oa.plan(lambda n: oa.roc.Gaussian(0.2 * n**0.5, "greater"), 0.9, unit="mice")
    assert (found.n, found.unit) == (215, "mice")


def test_the_truth_may_differ_from_the_design():
    design, truth = oa.roc.from_cohens_d(0.9, n=10), oa.roc.from_cohens_d(0.5, n=30)
    assert oa.plan(design, power=0.8, truth=truth).n == 64


@pytest.mark.parametrize("rate", ["fdr", "fwer"])
def test_raw_two_group_data_reach_the_target(rate):
    d, real, studies = np.linspace(0.3, 1.2, 8), np.arange(8) % 2 == 1, 4000
    found = oa.plan(
        oa.roc.from_cohens_d(d, n=30),
        power=0.7,
        nulls=~real,
        replicates=1000,
        rng=0,
        **{rate: 0.05},
    )
    rng, curve = np.random.default_rng(1), found.to_frame().set_index("n")
    sizes = oa.OptimalSizes(oa.roc.from_cohens_d(d, n=found.n))
    for n, function, prefix in (
        (found.n, sizes, ""),
        (found.baseline_n, oa.SidakSizes(8), "baseline_"),
    ):
        treated, control = rng.normal(size=(2, n, studies, 8))
        log_p = np.log(stats.ttest_ind(treated + d * real, control).pvalue)
        # test_decisions shows these to be the selectors' decisions; they are only quicker.
        procedure = choose(rate, 0.05, "independent", [Weighting(sizes=path_of(function))])
        rules = MethodSet(path_of(function), stepwise(procedure))
        study, row = list(rules.rejections(Draw(None, log_p, log_p)))[1]
        power = np.bincount(study, real[row], studies) / real.sum()
        error = np.hypot(stats.sem(power), curve[f"{prefix}power_se"][n])
        assert power.mean() > 0.7 - 3 * error
        assert abs(power.mean() - curve[f"{prefix}power"][n]) < 3 * error
        assert curve[f"{prefix}power"][n - 1] < 0.7 <= curve[f"{prefix}power"][n]


def pair(n):
    return oa.roc.Gaussian(np.full(2, 0.05 * n**0.5), "greater")


def test_the_interval_covers_the_exact_answer_and_is_no_wider_than_it_must_be():
    # BH with two equal effects, each of power a at q / 2 and b at q, has power a + (b − a) b.
    n = np.arange(1, 5000)
    a, b = (stats.norm.sf(stats.norm.isf(size) - 0.05 * n**0.5) for size in (0.025, 0.05))
    exact = n[np.argmax(a + (b - a) * b >= 0.7)]
    options = {"unit": "in total", "null_fraction": 0, "replicates": 300}
    plans = [oa.plan(pair, power=0.7, rng=seed, **options) for seed in range(20)]
    low, high = np.array([found.n_interval for found in plans]).T
    assert ((low <= exact) & (exact <= high)).sum() >= stats.binom.ppf(0.003, 20, 0.95)
    assert 0.6 < np.mean(high - low) / (3.92 * np.std([found.n for found in plans])) < 2.2


def test_a_target_of_true_discoveries():
    options = {"unit": "in total", "null_fraction": 0, "replicates": 300, "rng": 0}
    assert oa.plan(pair, discoveries=1.501, **options).n == oa.plan(pair, 0.7505, **options).n


def test_only_the_baseline_falls_short():
    def curves(n):
        return oa.roc.Gaussian(np.r_[0.3 * n**0.5, np.zeros(30)])

    found = oa.plan(
        curves, 0.8, fwer=0.05, unit="pairs", max_n=120, nulls=[], replicates=400, rng=0
    )
    assert found.n_interval[0] < 100
    assert (found.baseline_n, found.baseline_n_interval, found.saved) == (None, None, None)
    assert "no study of up to 120 pairs" in repr(found)


def test_correlation_is_said_to_void_the_guarantee():
    options = {"unit": "pairs", "null_fraction": 0, "replicates": 100, "correlation": 0.5, "rng": 0}
    assert "voided" in repr(oa.plan(pair, 0.5, **options))
    assert oa.plan(pair, 0.5, dependence="arbitrary", **options).guaranteed


def test_too_few_replicates_for_the_target():
    with pytest.warns(oa.OptallocWarning, match="too few"):
        oa.plan(pair, 0.999, unit="pairs", null_fraction=0, replicates=50, rng=0)


CURVES = oa.roc.from_correlation([0.3, 0.4], n=50)


@pytest.mark.parametrize(
    ("curves", "options", "message"),
    [
        (CURVES, {"power": 1}, "no sample size reaches a power of 1"),
        (CURVES, {"discoveries": 2, "null_fraction": 0}, "only 2 hypotheses"),
        (CURVES, {"discoveries": 1}, "only 0.4 hypotheses"),
        (CURVES, {"power": 0.6, "importance": [1, 0]}, "importance 0"),
        (CURVES, {"power": 0.6, "null_fraction": 1}, "every hypothesis is null"),
        (oa.roc.from_cohens_d([0, 0], n=9), {"power": 0.8}, "effect of 0"),
        (oa.roc.from_cohens_d(1e-5, n=9), {"power": 0.8}, "up to 10,000,000 per group"),
        (lambda n: oa.roc.Gaussian([1, 1]), {"power": 0.8, "unit": "mice"}, "no sample size up to"),
        (CURVES, {}, "give one target"),
        (CURVES, {"power": 0.8, "discoveries": 1}, "give one target"),
        (CURVES, {"power": 80}, "between 0 and 1"),
        (CURVES, {"power": 0.8, "fdr": 0.1, "fwer": 0.1}, "give one error rate"),
        (CURVES, {"power": 0.8, "unit": "per group"}, "counts n as 'in total'"),
        (CURVES, {"power": 0.8, "max_n": 2}, "max_n must be at least 4"),
        (oa.roc.Gaussian([2.0]), {"power": 0.8}, "how power grows with n"),
        (pair, {"power": 0.8}, "unit must say"),
        (abs, {"power": 0.8, "unit": "mice"}, "must return power curves"),
    ],
)
def test_unreachable_targets_and_bad_input(curves, options, message):
    with pytest.raises(ValueError, match=message):
        oa.plan(curves, **options)


@pytest.mark.parametrize("start", [3, 40, 1000])
@pytest.mark.parametrize("answer", [3, 4, 41, 999, 1000, 1001])
@pytest.mark.parametrize("shape", [np.sign, np.tanh, np.cbrt])
def test_the_search(start, answer, shape):
    found = smallest(lambda n: shape(n - answer), [start], least=3, most=1000)
    assert found == (answer - 1, answer if answer <= 1000 else None)


SHIFTS, LEAST = np.array([0.25, 0.3, 0.2]), np.array([0.9, 0.7, 0.7])


def one_sided(n):
    return oa.roc.Gaussian(SHIFTS * n**0.5, "greater")


@pytest.mark.parametrize("dependence", ["independent", "arbitrary"])
def test_least_powers_alone_against_the_formula(dependence):
    found = oa.plan(one_sided, min_power=LEAST, fwer=0.025, unit="pairs", dependence=dependence)
    n = np.arange(2, 600)
    needed = stats.norm.sf(SHIFTS * n[:, None] ** 0.5 - stats.norm.ppf(LEAST))
    spent, equal = 1 - (1 - needed).prod(axis=1), 1 - 0.975 ** (1 / 3)
    if dependence == "arbitrary":
        spent, equal = needed.sum(axis=1), 0.025 / 3
    assert 0 <= found.n - n[spent <= 0.025][0] <= (dependence == "arbitrary")
    assert found.baseline_n == n[needed.max(axis=1) <= equal][0]
    assert (found.allocation.power >= LEAST).all()
    assert (found.controls, found.target, found.replicates) == ("FWER", None, 0)


@pytest.mark.parametrize(("power", "binds"), [(0.5, True), (0.95, False)])
def test_a_target_and_constraints_must_both_be_met(power, binds):
    options = {"min_power": LEAST, "max_size": {1: 0.01}, "unit": "pairs", "fwer": 0.05}
    alone = oa.plan(one_sided, **options)
    found = oa.plan(one_sided, power, null_fraction=0, replicates=200, rng=0, **options)
    assert found.n == alone.n if binds else found.n > alone.n
    assert found.allocation.sizes[1] <= 0.01
    curve = found.to_frame().set_index("n")["power"]
    assert curve[found.n] >= power
    assert (curve.isna() == (curve.index < alone.n)).all()


def test_a_planning_table_brings_its_constraints():
    table = pd.DataFrame({"id": list("abc"), "effect": 10 * SHIFTS, "min_power": LEAST})
    found = oa.Design.from_pilot(table).constrain(0.02).plan(n_pilot=100)

    def allocate(n):
        return oa.allocate(oa.roc.Gaussian(SHIFTS * n**0.5), 0.02, min_power=LEAST)

    np.testing.assert_allclose(found.allocation.sizes, allocate(found.n).sizes)
    with pytest.raises(ValueError, match="cannot all be met"):
        allocate(found.n - 1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"min_power": 0.9, "max_n": 50}, "up to 50 pairs is enough. At that size the constraints"),
        ({"min_power": {7: 0.9}}, "^min_power names the unknown 7"),
        ({"min_power": 0.9, "min_size": 0.03}, "^the constraints cannot all be met: min_size"),
        ({"min_size": 0.001}, "give one target"),
    ],
)
def test_constraints_that_no_n_meets(options, message):
    with pytest.raises(ValueError, match=message):
        oa.plan(one_sided, unit="pairs", **options)
