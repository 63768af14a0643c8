"""The bound for all sets by permutation, against sanssouci, its definition and real genes."""

from concurrent.futures import ThreadPoolExecutor
from importlib.resources import files
from itertools import combinations
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import sanssouci
from numpy.testing import assert_array_equal
from scipy import stats

import optalloc as oa
from optalloc.procedures import decision_of
from optalloc.subjects.permutation import _calibration
from tests.subjects.cohorts import cohort, described, markers, read


def every_labelling(frame):
    """Return the t tests under each choice of cases, and which of those is the observed one."""
    values, ill = markers(frame).to_numpy(), (frame["group"] == "ill").to_numpy()
    cases = np.array(
        [np.isin(range(ill.size), x) for x in combinations(range(ill.size), ill.sum())]
    )
    groups = (np.array([values[case == side] for case in cases]) for side in (True, False))
    return stats.ttest_ind(*groups, axis=1), (cases == ill).all(axis=1).argmax()


def some_sets(m):
    rng = np.random.default_rng(0)
    return [rng.permutation(m)[:size] for size in rng.integers(1, m + 1, 25)]


def test_linear_cuts_give_the_bounds_of_sanssouci(monkeypatch):
    monkeypatch.setattr(
        "optalloc.procedures.rates._fdp.shifted_shape", lambda m, fdp: np.arange(1.0, m + 1)
    )
    frame = cohort(11, 90, effect=3)
    tests, observed = every_labelling(frame)
    pivots = sanssouci.get_pivotal_stats(tests.pvalue)
    cuts = sanssouci.linear_template(np.quantile(pivots, 0.1, method="lower"), 90, 90)
    result, p = oa.discover(read(frame), fdp=0.1), tests.pvalue[observed]
    assert "all 462 permutations" in result.method
    for rows in some_sets(90):
        assert result.true_discoveries([f"m{j}" for j in rows]) == sanssouci.min_tp(p[rows], cuts)
    shares = sanssouci.curve_max_fp(p, cuts) / np.arange(1, 91)
    assert_array_equal(decision_of(result).sets.envelope.false_shares(), shares)
    assert result.discoveries == np.flatnonzero(shares <= 0.1).max() + 1 > 10


def test_a_pilots_bounds_are_their_definition(monkeypatch):
    monkeypatch.setattr(_calibration, "_GATHERED", 128)  # so that the strongest are kept in stages
    m, frame = 420, cohort(10, 420, effect=3, shared=0.3)
    result = oa.discover(read(frame), [read(cohort(12, m, seed=1))], fdp=0.1, confidence=0.8)
    tests, observed = every_labelling(frame)
    test, weights = decision_of(result).shares.evidence.test, result.weights.to_numpy()
    tail = np.where(tests.statistic * test.signs > 0, test.share, 1 - test.share)
    costs = -np.log1p(-np.minimum(tests.pvalue / (2 * tail), 1 - 1e-12)) / weights
    grid = np.geomspace(1e-12, 1e3, 3000)
    scores = np.interp(costs, grid, -np.expm1(-grid[:, None] * weights).sum(axis=1))
    k = np.arange(1, 44)
    shape = np.maximum(k - 1.5, k / 20)
    cuts = np.sort((np.sort(scores)[:, :43] / shape).min(axis=1))[252 // 5] * shape
    for rows in some_sets(m):
        true = max(0, *((scores[observed, rows, None] < cuts).sum(axis=0) - (k - 1)))
        # The package interpolates its scores, which can carry one across a cut.
        assert abs(result.true_discoveries([f"m{j}" for j in rows]) - true) <= 1
    assert result.discoveries > result.baseline_discoveries > 50
    assert result.true_discoveries(result.reject) >= 0.9 * result.discoveries
    assert_array_equal(
        result.baseline_reject, oa.discover(read(frame), fdp=0.1, confidence=0.8).reject
    )


def of_matrix(values, case, effect):
    values, obs = values + np.outer(case, effect), pd.DataFrame({"group": case})
    return oa.read_subjects(SimpleNamespace(X=values, obs=obs, var_names=range(200)), "group")


@pytest.mark.filterwarnings("ignore::optalloc.OptallocWarning")
@pytest.mark.parametrize(("size", "pilot"), [(0, "good"), (4, "wrong"), (4, None)])
def test_real_genes_break_a_bound_in_no_more_labellings_than_are_allowed(size, pilot):
    """Each way of choosing two cases among six patients is a study, so the rate is exact."""
    table = pd.read_csv(files("optalloc") / "data" / "leukaemia-panel.csv.gz")
    values, effect = stats.zscore(table.iloc[:, 4:].to_numpy()), np.resize([1, -1, *[0] * 18], 200)
    shown = np.roll(effect, 2) - effect if pilot == "wrong" else effect
    pilots = [of_matrix(values[6:30], np.arange(24) < 12, 2 * shown)] if pilot else []
    design, null, broken = oa.Design.from_evidence(pilots), size * effect == 0, 0
    for cases in combinations(range(6), 2):
        study = of_matrix(values[:6], np.isin(range(6), cases), size * effect)
        result = design.test(study, fdp=0.1, confidence=0.8)
        # If any set's bound is wrong, then so is that of the set of all nulls.
        wrong = result.true_discoveries(null) > 0
        assert wrong or result.reject[null].sum() <= 0.1 * result.discoveries
        broken += wrong
    assert broken <= 3 if size else broken == 3  # of 15


@pytest.mark.parametrize(
    "options",
    [
        {"test": "welch"},
        {"test": "mann-whitney"},
        {"strata": "site"},
        {"pairs": "pair"},
        {"covariates": "age"},
    ],
    ids=str,
)
@pytest.mark.filterwarnings("ignore:the pilot and the main study have ids in common")
def test_every_analysis_finds_clear_effects(options):
    pilot, study = (
        read(described(cohort(32, seed=s, effect=3, gaps=0.03)), **options) for s in (1, 2)
    )
    result = oa.Design.from_pilot(pilot, scale=1).test(study, fdp=0.1, permutations=200, rng=0)
    assert result.reject.index[result.reject].tolist() == ["m0", "m3", "m6", "m9"]
    assert result.guaranteed == ("covariates" not in options)
    exact = "With 90 % confidence, at most 10 % of these 4 discoveries are false, whatever their "
    if result.guaranteed:
        assert result.guarantee.startswith(exact + "correlation. ")
    else:
        assert "approximate and this is not proven" in decision_of(result).guarantee.claim


def test_the_seed_alone_fixes_the_result():
    from distributed import Client

    study, design = read(cohort(m=60)), oa.Design.from_evidence([read(cohort(m=60, seed=1))])

    def cuts(rng=0, **how):
        result = design.test(study, fdp=0.1, permutations=600, rng=rng, **how)
        return decision_of(result).sets.envelope.cuts

    cluster = Client(processes=False, n_workers=1, dashboard_address=None)
    with cluster, ThreadPoolExecutor(3) as pool:
        for executor in (pool, cluster):
            assert_array_equal(cuts(executor=executor), cuts(workers=1))
    assert (cuts(rng=1) != cuts()).all()


@pytest.mark.parametrize(
    ("n", "options", "fault"),
    [
        (24, {"permutations": 9}, "90 % confidence needs at least 10 distinct.*is 9: ask for more"),
        (5, {"confidence": 0.95}, "at least 20 distinct.*allow only 10. More subjects"),
        (6, {"confidence": 0.95}, "allow only 10, since swapping the groups"),
    ],
)
def test_too_few_permutations_are_refused(n, options, fault):
    with pytest.raises(ValueError, match=fault):
        oa.discover(read(cohort(n)), fdp=0.1, **options)


def test_just_enough_permutations_will_do():
    assert oa.discover(read(cohort(6, effect=30, shared=0)), fdp=0.1).discoveries == 4
