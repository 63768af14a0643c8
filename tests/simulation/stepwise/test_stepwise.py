"""Plans for the step-down, against trials that are simulated from their subjects."""

import pickle

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import special, stats

import optalloc as oa

EFFECTS, LEAST, RHO = np.array([0.4, 0.5, 0.45]), [0.9, 0.7, 0.7], 0.8
AIM = {"min_power": LEAST, "fwer": 0.025, "correlation": RHO, "rng": 0, "unit": "per group"}


def z_tests(n):
    return oa.roc.Gaussian(EFFECTS * np.sqrt(n / 2), "greater")


def stepped_down(p, plan):
    """Follow the protocol: reject within the levels, look up the next ones, and go on."""
    states = (np.arange(8)[:, None] >> np.arange(3)) % 2 == 1
    levels = np.array([plan.levels(np.flatnonzero(state)) for state in states])
    rejected = np.zeros(p.shape, bool)
    for _ in range(3):
        rejected |= p <= levels[rejected @ [1, 2, 4]]
    return rejected


@pytest.mark.parametrize("dependence", ["arbitrary", "normal"])
def test_trials_from_raw_data_have_the_planned_powers(dependence):
    curves = oa.roc.from_cohens_d(EFFECTS, 100, alternative="greater")
    plan = oa.plan(curves, stepwise=True, dependence=dependence, replicates=6000, **AIM)
    assert plan.n <= plan.baseline_n
    assert (plan.endpoints["power"] >= LEAST).all()
    trials, root = 3000, np.linalg.cholesky(RHO + (1 - RHO) * np.eye(3))
    treated, control = np.random.default_rng(1).normal(size=(2, trials, plan.n, 3)) @ root.T
    cases = [(EFFECTS, plan.endpoints["power"]), (EFFECTS * [0, 1, 1], plan.power_if_null.loc[0])]
    for effects, stated in cases:
        p = stats.ttest_ind(treated + effects, control, axis=1, alternative="greater").pvalue
        error = np.sqrt(stated * (1 - stated) * (1 / trials + 1 / plan.replicates))
        assert (np.abs(stepped_down(p, plan).mean(axis=0) - stated) / error).max() < 3.5
    known = {"correlation": RHO} if dependence == "normal" else {}
    tested = [oa.control_fwer(x, plan.sizes, 0.025, dependence, **known).reject for x in p[:20]]
    np.testing.assert_array_equal(tested, stepped_down(p[:20], plan))
    assert f"{plan.n} per group" in plan.protocol
    drawn = dict(oa.plot.sample_size(plan, ax=Figure().add_subplot()).lines[0].get_xydata())
    assert drawn[plan.n] == pytest.approx((plan.endpoints["power"] - LEAST).min())


def test_a_single_step_plan_gives_holms_n():
    plan = oa.plan(z_tests, dependence="arbitrary", **AIM)
    assert f"Holm's procedure needs about {plan.holm_n}" in repr(plan)
    assert pickle.loads(pickle.dumps(plan)).holm_n == plan.holm_n
    trials, matrix = 100_000, RHO + (1 - RHO) * np.eye(3)
    means = EFFECTS * np.sqrt(plan.holm_n / 2)
    p = special.ndtr(-np.random.default_rng(2).multivariate_normal(means, matrix, trials))
    rejected = np.zeros(p.shape, bool)
    for _ in range(3):
        rejected |= p * (~rejected).sum(axis=1, keepdims=True) <= 0.025
    error = np.sqrt(0.9 * 0.1 * (1 / trials + 1 / 50_000))
    one_subject = 0.003
    assert -3.5 * error < rejected[:, 0].mean() - 0.9 < 3.5 * error + one_subject


def test_a_known_correlation_shrinks_a_single_step_plan():
    known, plain = (
        oa.plan(z_tests, dependence=x, min_n=120, max_n=140, **AIM) for x in ("normal", "arbitrary")
    )
    assert known.n < plain.n
    assert (known.allocation.power >= LEAST).all()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"power": 0.8}, "min_power alone"),
        ({"min_size": 0.001}, "takes no min_size"),
        ({"null_fraction": 0.5}, "takes no null_fraction"),
        ({"replicates": 50}, "too few"),
        ({"max_n": 50, "replicates": 500}, "no sample size up to 50"),
        ({"min_power": 1}, "strictly between"),
    ],
)
def test_what_cannot_be_planned_is_refused(change, message):
    with pytest.raises(ValueError, match=message):
        oa.plan(z_tests, stepwise=True, **{**AIM, **change})
