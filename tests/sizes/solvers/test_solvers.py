"""Both solvers against each other, against SLSQP and against brute force."""

import numpy as np
import pytest
from scipy import optimize, stats

import optalloc as oa
from optalloc.sizes._constraints import read_constraints
from optalloc.sizes.solvers import _bounded, _maxmin
from optalloc.sizes.solvers._gap import power_bound
from optalloc.sizes.solvers._region import region_of
from tests.catalogue import CATALOGUE

# Sizes of 0 are among the right answers here.
pytestmark = pytest.mark.filterwarnings("ignore:the size is below what the empirical curve")

SOLVERS = ("lagrangian", "convex")
CONCAVE = [name for name, make in CATALOGUE.items() if make(4, np.random.default_rng(0))._concave]
OVERLAP = {"groups": {"a": [0, 1], "b": [1, 2]}, "group_budgets": {"a": 0.02, "b": 0.025}}
DISJOINT = {"groups": {"a": [0, 1], "b": [2]}, "group_budgets": {"a": 0.02, "b": 0.04}}


def spent(sizes):
    return -np.expm1(np.log1p(-np.asarray(sizes)).sum(axis=-1))


def feasible(roc, sizes, min_size=0, max_size=1, min_power=0, groups=None, group_budgets=None):
    """Whether each row of sizes meets the constraints at alpha = 0.05, with no tolerance."""
    ok = ((sizes >= min_size) & (sizes <= max_size) & (roc.power(sizes) >= min_power)).all(axis=-1)
    for name, members in (groups or {}).items():
        ok &= spent(sizes[..., members]) <= group_budgets[name]
    return ok & (spent(sizes) <= 0.05)


def every_constraint(roc):
    m = len(roc)
    return {
        "min_size": 0.002 / m,
        "max_size": 0.12 / m,
        "min_power": np.where(np.arange(m) % 4 == 2, roc.power(0.04 / m), 0),
        "groups": {k: np.arange(k, m, 4) for k in (0, 1)},
        "group_budgets": {0: 0.02, 1: 0.003},
    }


@pytest.mark.parametrize(
    ("name", "m"),
    [(name, m) for name in CONCAVE for m in (4, 200)]
    + [pytest.param(f"{x}-two-sided", 2000, marks=pytest.mark.slow) for x in ("gaussian", "t")],
)
def test_solvers_agree_on_total_power(name, m):
    rng = np.random.default_rng(m)
    roc, importance = CATALOGUE[name](m, rng), rng.uniform(0.5, 2, m)
    for constraints in [every_constraint(roc)] + [{}] * (m == 4):
        one, two = (oa.allocate(roc, 0.05, importance, solver=s, **constraints) for s in SOLVERS)
        assert (one.solver, two.solver) == SOLVERS
        assert two.total_power == pytest.approx(one.total_power, rel=1e-5)
        assert one.total_power <= two.total_power + two.gap <= one.total_power * (1 + 1e-5)
        assert two.total_power <= one.total_power + one.gap <= one.total_power * (1 + 1e-8)
        assert feasible(roc, two.sizes, **constraints)
        assert not constraints or feasible(roc, one.sizes, **constraints)


def test_the_convex_solver_does_not_lean_on_the_lagrangian_sizes(monkeypatch):
    roc = oa.roc.Gaussian([1.0, 2.0, 3.0])
    right = oa.allocate(roc).sizes
    monkeypatch.setattr(oa.roc.Gaussian, "_log_size", lambda self, level: np.full(level.size, -9.0))
    np.testing.assert_allclose(oa.allocate(roc, solver="convex").sizes, right, rtol=1e-3)


@pytest.mark.parametrize("objective", ["total", "maxmin"])
@pytest.mark.parametrize(
    ("solver", "groups"), [("lagrangian", DISJOINT), ("convex", DISJOINT), ("auto", OVERLAP)]
)
def test_slsqp_finds_the_same_optimum(solver, groups, objective):
    effect, importance = np.array([1.5, 2.0, 2.5, 1.0, 3.0]), np.array([1, 1.5, 1, 0.8, 1.2])
    min_power = np.array([0, 0, 0, 0, 0.7])

    def power(x):
        return stats.norm.sf(stats.norm.isf(x[:5] / 100) - effect)

    def slack(x):
        held = [groups["group_budgets"][g] - spent(x[k] / 100) for g, k in groups["groups"].items()]
        budgets = 100 * np.r_[0.05 - spent(x[:5] / 100), held]
        return np.r_[budgets, power(x) - min_power, power(x) / importance - x[5]]

    found = optimize.minimize(
        lambda x: -importance @ power(x) if objective == "total" else -x[5],
        [0.5, 0.5, 0.5, 0.5, 1.5, 0.0],
        method="SLSQP",
        bounds=[(0.1, 2.2)] * 5 + [(0, 1)],
        constraints={"type": "ineq", "fun": slack},
        options={"ftol": 1e-12},
    )
    assert slack(found.x).min() > -1e-9
    roc = oa.roc.Gaussian(effect, "greater")
    constraints = {"min_size": 0.001, "max_size": 0.022, "min_power": min_power, **groups}
    ours = oa.allocate(roc, 0.05, importance, objective=objective, solver=solver, **constraints)
    assert feasible(roc, ours.sizes, **constraints)
    assert ours.objective_value == pytest.approx(-found.fun, rel=1e-6)
    assert -found.fun <= ours.objective_value + ours.gap + 1e-9
    assert ours.gap < 1e-6


@pytest.mark.parametrize("name", ["binormal-narrow", "empirical-linear", "empirical-hull"])
@pytest.mark.parametrize("groups", [DISJOINT, OVERLAP])
def test_brute_force_never_beats_the_gap(name, groups):
    rng = np.random.default_rng(5)
    roc, importance = CATALOGUE[name](3, rng), np.array([1.0, 1.4, 0.8])
    constraints = {"max_size": 0.03, "min_power": roc.power([0, 0, 0.002]), **groups}
    grid = np.indices((41, 41, 41)).reshape(3, -1).T * 0.03 / 40
    power = roc.power(grid[feasible(roc, grid, **constraints)])
    best = {"total": (power @ importance).max(), "maxmin": (power / importance).min(axis=1).max()}
    for objective, value in best.items():
        ours = oa.allocate(roc, 0.05, importance, objective=objective, **constraints)
        assert feasible(roc, ours.sizes, **constraints)
        assert value <= ours.objective_value + ours.gap
        assert ours.objective_value >= value * (1 - (1e-2 if objective == "total" else 1e-6))


def test_the_bounds_hold_for_a_wrong_answer():
    roc = oa.roc.Gaussian([1.0, 2.0, 3.0])
    problem, given = oa.OptimalSizes(roc, [3, 1, 2]), {"min_size": 0.004, **DISJOINT}
    region = region_of(problem, 0.05, read_constraints(3, None, **given))
    best = oa.allocate(roc, 0.05, [3, 1, 2], **given).total_power
    prices = _bounded.most_power(problem, region)[1]
    rng = np.random.default_rng(0)
    for wrong in [0 * prices, *(prices + rng.uniform(0.1, 9, (5, 3)))]:
        assert power_bound(problem, region, wrong) > best + 1e-4
    best = oa.allocate(roc, 0.05, [3, 1, 2], objective="maxmin", **given).objective_value
    for guess in (0.0, best / 2, best * 0.999):
        assert _maxmin.ratio_bound(problem, region, guess) >= best


@pytest.mark.parametrize("name", ["gaussian-two-sided", "empirical-hull"])
def test_maxmin_makes_power_proportional_to_importance(name):
    rng = np.random.default_rng(2)
    roc, importance = CATALOGUE[name](30, rng), rng.uniform(0.5, 2, 30)
    importance[0] = 0
    for solver in SOLVERS:
        allocation = oa.allocate(roc, 0.05, importance, objective="maxmin", solver=solver)
        np.testing.assert_allclose(allocation.power, allocation.objective_value * importance, 1e-9)
        assert allocation.spent == pytest.approx(0.05, rel=1e-6)
        assert allocation.gap < 1e-6 * allocation.objective_value
        assert "the least power / importance" in repr(allocation)


@pytest.mark.parametrize("solver", SOLVERS)
def test_maxmin_spends_what_is_left_on_total_power(solver):
    roc, cap = oa.roc.Gaussian([1.0, 2.0, 3.0, 4.0]), {0: 0.01}
    allocation = oa.allocate(roc, objective="maxmin", max_size=cap, solver=solver)
    assert allocation.objective_value == pytest.approx(roc.power(0.01)[0], rel=1e-9)
    pinned = oa.allocate(roc, min_size=cap, max_size=cap)
    assert allocation.total_power == pytest.approx(pinned.total_power, rel=1e-6)


def test_maxmin_warns_of_a_hypothesis_with_no_power():
    with pytest.warns(oa.OptallocWarning, match="least power is 0"):
        oa.allocate(oa.roc.Gaussian([1.0, 2.0]), max_size={0: 0}, objective="maxmin")


@pytest.mark.parametrize("effect", [[0, 0, 0], [0, 0, 2], [0.01, 25, 40]])
@pytest.mark.parametrize("alpha", [1e-9, 0.9])
def test_flat_and_saturated_curves_still_spend_the_budget(effect, alpha):
    roc = oa.roc.Gaussian(effect)
    one, two = (oa.allocate(roc, alpha, max_size=0.8 * alpha, solver=s) for s in SOLVERS)
    assert [one.spent, two.spent] == pytest.approx([alpha, alpha], rel=1e-6)
    assert two.total_power == pytest.approx(one.total_power, rel=1e-6)


def test_bounds_on_many_hypotheses_are_a_clip_at_one_level():
    m, effect = 50_000, np.random.default_rng(0).uniform(0.5, 4, 50_000)
    roc, low, high = oa.roc.Gaussian(effect, "greater"), 0.005 / m, 0.1 / m
    allocation = oa.allocate(roc, min_size=low, max_size=high)
    sizes = allocation.sizes
    value = effect * stats.norm.isf(sizes) - effect**2 / 2 + np.log1p(-sizes)
    free = value[(sizes > low) & (sizes < high)]
    assert np.ptp(free) < 1e-8
    assert value[sizes == low].max() < free[0] < value[sizes == high].min()
    assert 0.05 * (1 - 1e-10) < spent(sizes) <= 0.05
    assert allocation.gap < 1e-9 * allocation.total_power


def test_sagging_curves_get_the_budget_where_it_buys_real_power():
    roc = oa.roc.Binormal(np.full(40, 2.0), 0.3)
    allocation = oa.allocate(roc, 0.1)
    shared_by = np.arange(1, 41)
    best = (shared_by * roc.power(1 - 0.9 ** (1 / shared_by[:, None]))[:, 0]).max()
    assert allocation.total_power > 0.97 * best  # the search is local
    assert allocation.total_power > 10 * roc.power(oa.OptimalSizes(roc)(0.1)).sum()
    assert best <= allocation.total_power + allocation.gap
    np.testing.assert_allclose(allocation.size_function(0.1), allocation.sizes, rtol=1e-9)
    assert "not concave" in repr(allocation)


def test_sagging_curves_never_do_worse_than_sidak():
    # Each curve rises at once, lies flat, and leaps at a size that the budget cannot reach.
    points = [([0.02, 0.059, 0.06], [0.2, 0.2, top]) for top in (0.9, 0.8)]
    roc = oa.roc.Empirical.from_points(points, "linear")
    assert roc.power(oa.OptimalSizes(roc)(0.05)).sum() == pytest.approx(0.2)
    for constraints in ({}, {"min_size": 0.001}, {"solver": "convex"}):
        assert oa.allocate(roc, **constraints).total_power == pytest.approx(0.4)
