"""How constraints are given, what is said when they conflict, and what the selectors do."""

import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import optalloc as oa

EFFECT = pd.Series({"death": 1.5, "stroke": 2.2, "pain": 3.0, "sleep": 2.6})
ROC = oa.roc.Gaussian(EFFECT)
UNLABELLED = oa.roc.Gaussian(EFFECT.to_numpy())


def text(allocation):
    return " ".join(repr(allocation).split())


def test_every_form_of_a_bound_means_the_same():
    expected = oa.allocate(ROC, max_size=[np.nan, 0.004, np.nan, 0.002]).sizes
    assert expected[["stroke", "sleep"]].tolist() == [0.004, 0.002]
    chosen = {"sleep": 0.002, "stroke": 0.004}
    for roc, cap in [
        (ROC, chosen),
        (ROC, pd.Series(chosen)),
        (ROC, [None, 0.004, 1.0, 0.002]),
        (UNLABELLED, {3: 0.002, 1: 0.004}),
    ]:
        np.testing.assert_array_equal(oa.allocate(roc, max_size=cap).sizes, expected)


def test_every_form_of_groups_means_the_same():
    budgets = {"soft": 0.01}
    expected = oa.allocate(ROC, groups=["hard", None, "soft", "soft"], group_budgets=budgets).sizes
    assert 1 - np.prod(1 - expected[["pain", "sleep"]]) == pytest.approx(0.01, rel=1e-10)
    for roc, groups in [
        (ROC, {"soft": ["sleep", "pain", "pain"]}),
        (ROC, pd.Series({"sleep": "soft", "death": "hard", "pain": "soft"})),
        (ROC, pd.Categorical([np.nan, np.nan, "soft", "soft"])),
        (UNLABELLED, {"soft": range(2, 4)}),
    ]:
        found = oa.allocate(roc, groups=groups, group_budgets=budgets).sizes
        np.testing.assert_allclose(found, expected, rtol=1e-12)


def test_bounds_that_say_nothing_leave_the_plain_allocation():
    allocation = oa.allocate(ROC, min_size=0, max_size=[np.nan] * 4, min_power={})
    assert isinstance(allocation.size_function, oa.OptimalSizes)
    assert (allocation.solver, allocation.objective_value) == ("lagrangian", allocation.total_power)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"min_size": -0.1}, r"min_size must lie in \[0, 1\]"),
        ({"min_power": {"pain": 80}}, r"min_power must lie in \[0, 1\], but is 80 at 'pain'"),
        ({"max_size": [0.01, 0.01]}, "max_size has 2 values, but there are 4"),
        ({"max_size": {0: 0.01}}, "max_size names the unknown 0; the hypotheses are 'death'"),
        ({"max_size": 0}, "nothing could be rejected"),
        ({"groups": list("aabb")}, "groups needs group_budgets"),
        ({"group_budgets": {"a": 0.01}}, "group_budgets needs groups"),
        ({"groups": list("aab"), "group_budgets": {}}, "one group name for each of the 4"),
        ({"groups": "aabb", "group_budgets": {}}, "one group name for each of the 4"),
        ({"groups": list("aabb"), "group_budgets": {"c": 0.01}}, "unknown 'c'; the groups are"),
        ({"groups": list("aabb"), "group_budgets": {"a": 2}}, r"group_budgets\['a'\] must lie"),
        ({"groups": {"pain": "a"}, "group_budgets": {"a": 0.01}}, "list of the group's members"),
        ({"groups": {"a": []}, "group_budgets": {"a": 0.01}}, "is empty"),
        ({"groups": {"a": [True] * 4}, "group_budgets": {"a": 0.01}}, "True and False"),
        ({"objective": "min"}, "objective must be one of"),
        ({"solver": "cvxpy"}, "solver must be one of"),
        ({"alpha": 1, "max_size": 0.1}, "alpha must lie strictly between"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        oa.allocate(ROC, **arguments)


@pytest.mark.parametrize("solver", ["lagrangian", "convex"])
def test_a_conflict_names_its_constraints_and_its_size(solver):
    def message(**constraints):
        with pytest.raises(ValueError, match="cannot all be met") as error:
            oa.allocate(ROC, solver=solver, **constraints)
        return str(error.value)

    said = message(min_size={"pain": 0.02}, max_size=0.015)
    assert "'pain', min_size 0.02 exceeds max_size 0.015 by 0.005" in said

    z = stats.norm.isf(0.005)
    most = stats.norm.sf(z - 3) + stats.norm.cdf(-z - 3)
    said = message(min_power={"pain": 0.8}, max_size=0.01)
    assert f"max_size 0.01 allows power {most:.6g}, which is {0.8 - most:.3g} short" in said

    spent = 1 - 0.98**4
    assert f"{spent:.6g}, which exceeds alpha = 0.05 by {spent - 0.05:.3g}" in message(
        min_size=0.02
    )

    groups = {"groups": {"soft": ["pain", "sleep"]}, "group_budgets": {"soft": 0.02}}
    said = message(min_power={"pain": most}, min_size={"sleep": 0.015, "death": 0.01}, **groups)
    assert "min_power of 'pain' and min_size of 'sleep' would spend 0.02485" in said
    assert "group_budgets['soft'] = 0.02 by 0.00485" in said
    assert "death" not in said
    assert "alpha" not in said


@pytest.mark.parametrize("solver", ["lagrangian", "convex"])
def test_constraints_that_are_just_met_are_not_in_conflict(solver):
    sidak = oa.SidakSizes(4)(0.05)
    np.testing.assert_array_equal(oa.allocate(ROC, min_size=sidak, solver=solver).sizes, sidak)
    allocation = oa.allocate(ROC, max_size=0.01, min_power=ROC.power(0.01), solver=solver)
    np.testing.assert_allclose(allocation.sizes, 0.01, rtol=1e-11)
    assert allocation.gap < 1e-9


def test_overlapping_groups_need_the_convex_solver():
    overlap = {"groups": {"a": ["death", "pain"], "b": ["pain", "sleep"]}}
    assert oa.allocate(ROC, group_budgets={"a": 0.01, "b": 0.02}, **overlap).solver == "convex"
    assert oa.allocate(ROC, group_budgets={"a": 0.01, "b": 0.05}, **overlap).solver == "lagrangian"
    with pytest.raises(ValueError, match="more than one holds 'pain'"):
        oa.allocate(ROC, group_budgets={"a": 0.01, "b": 0.02}, solver="lagrangian", **overlap)


def test_the_lagrangian_path_does_not_load_cvxpy():
    code = (
        "import sys, optalloc as oa; oa.allocate(oa.roc.Gaussian([1, 2]), min_size=0.02).gap; "
        "sys.exit('cvxpy' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_importance_0_gets_only_what_is_demanded():
    allocation = oa.allocate(ROC, importance=[0, 0, 1, 1], min_size={"death": 0.003})
    assert allocation.sizes[["death", "stroke"]].tolist() == [0.003, 0]
    assert "size 0 (1 here)" in text(allocation)
    result = oa.control_fdr([1e-4, 1e-300, 0.5, 0.5], allocation)
    assert result.reject.tolist() == [True, False, False, False]


def test_unspent_alpha_is_reported_and_the_step_down_can_start_from_the_caps():
    allocation = pickle.loads(pickle.dumps(oa.allocate(ROC, max_size=0.005)))
    assert allocation.spent == pytest.approx(1 - 0.995**4, rel=1e-12)
    assert "spend only 0.0198505 of alpha = 0.05" in text(allocation)
    assert "unspent" not in text(oa.allocate(ROC, max_size=0.015))
    below, above = [0.00499, 0.5, 0.5, 0.5], [0.00501, 0.5, 0.5, 0.5]
    assert oa.control_fwer(below, allocation, allocation.spent).reject.any()
    assert not oa.control_fwer(above, allocation, allocation.spent).reject.any()
    assert oa.control_fwer(above, allocation, allocation.alpha).reject.any()


@pytest.mark.parametrize("options", [{}, {"solver": "convex"}, {"objective": "maxmin"}])
def test_selectors_follow_the_allocations_shares(options):
    groups = {"groups": list("aabb"), "group_budgets": {"b": 0.01}}
    allocation = oa.allocate(ROC, min_size=0.002, max_size=0.03, **groups, **options)
    sizes = allocation.sizes.to_numpy()
    pd.testing.assert_series_equal(
        allocation.size_function(allocation.spent), allocation.sizes, rtol=1e-12, atol=0
    )
    assert "not an error guarantee for that group" in text(allocation)
    costs, rng, beyond = -np.log1p(-sizes), np.random.default_rng(0), 0
    for p in rng.uniform(0, 0.2, (40, 4)) ** 2:
        expected = np.zeros(4, bool)  # weighted step-down Šidák, written plainly
        while not expected.all():
            new = ~expected & (p <= 1 - 0.95 ** (costs / costs[~expected].sum()))
            if not new.any():
                break
            expected |= new
        np.testing.assert_array_equal(oa.control_fwer(p, allocation).reject, expected)
        assert expected[p <= sizes].all()
        beyond += (expected & (p > 0.03)).sum()
        step_up = oa.control_fdr(p, allocation).reject
        np.testing.assert_array_equal(step_up, oa.control_fdr(p, oa.WeightedSizes(costs)).reject)
    assert beyond, "as the summary says, thresholds grow past max_size"
