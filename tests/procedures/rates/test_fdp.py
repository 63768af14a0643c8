"""The false share from p-values alone, against plain implementations of the definitions."""

from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats

import optalloc as oa
from optalloc.procedures import Evidence, Weighting, choose, ranked
from optalloc.sizes import path_of

M = 40
EFFECTS = np.linspace(1, 4, M)
SIZES = {
    "equal": oa.SidakSizes(M),
    "weighted": oa.WeightedSizes(EFFECTS**2),
    "optimal": oa.OptimalSizes(oa.roc.Gaussian(EFFECTS, "greater")),
}
each_size = pytest.mark.parametrize("kind", SIZES)
each_dependence = pytest.mark.parametrize("dependence", ["independent", "arbitrary"])


def drawn(seed, effects=EFFECTS, real=0.6):
    rng = np.random.default_rng(seed)
    return stats.norm.sf(rng.normal(effects * (rng.random(effects.size) < real)))


def tolerated(fdp, length):
    return int(Fraction(str(fdp)) * length)


def guo_romano(p, fdp, risk):
    reject = np.zeros(p.size, bool)
    for r, row in enumerate(np.argsort(p), start=1):
        false = tolerated(fdp, r)
        if stats.binom.sf(false, p.size - r + false + 1, p[row]) > risk:
            break
        reject[row] = True
    return reject


def sizes_at_entry(kind, p):
    """Row i has every size at the budget at which hypothesis i enters."""
    if kind == "equal":
        return np.tile(p[:, None], M)
    if kind == "weighted":
        return 1 - (1 - p[:, None]) ** (EFFECTS**2 / EFFECTS[:, None] ** 2)

    def value(z, effect):
        return effect * z - effect**2 / 2 + stats.norm.logcdf(z)

    entry = value(stats.norm.isf(p), EFFECTS)[:, None]
    return stats.norm.sf(optimize.newton(lambda z: value(z, EFFECTS) - entry, np.zeros((M, M))))


@pytest.mark.parametrize(("fdp", "confidence"), [(0.1, 0.9), (0.29, 0.5), (0.05, 0.99), (0.7, 0.8)])
def test_equal_sizes_give_guo_and_romano(fdp, confidence):
    for seed in range(4):
        p = drawn(seed, np.full(150, 3.5), real=0.8).round(4)  # with ties, and p-values of 0
        result = oa.control_fdp(p, oa.SidakSizes(150), fdp, confidence, "independent")
        assert result.discoveries > 10
        assert_array_equal(result.reject, guo_romano(p, fdp, 1 - confidence))
        assert_array_equal(result.baseline_reject, result.reject)


def test_an_adjusted_value_is_the_least_level_that_lists_it():
    p = drawn(1)
    adjusted = oa.control_fdp(p, SIZES["equal"], dependence="independent").adjusted
    for level in (0.01, 0.1, 0.15, 0.25, 0.5):
        assert_array_equal(adjusted <= level, guo_romano(p, level, 0.1))


@pytest.mark.parametrize("kind", ["weighted", "optimal"])
def test_unequal_sizes_keep_within_the_exact_risk_and_lose_little(kind):
    ours = exact = 0
    for seed in range(8):
        p = drawn(seed)
        sizes = sizes_at_entry(kind, p)
        reject = np.zeros(M, bool)
        for r, row in enumerate(np.argsort(sizes.sum(axis=1)), start=1):
            false, chances = tolerated(0.2, r), np.ones(1)
            for size in np.sort(sizes[row])[r - false - 1 :]:
                chances = np.convolve(chances, [1 - size, size])
            if chances[false + 1 :].sum() > 0.1:
                break
            reject[row] = True
        found = oa.control_fdp(p, SIZES[kind], 0.2, dependence="independent").reject
        assert not (found & ~reject).any()
        ours, exact = ours + found.sum(), exact + reject.sum()
    assert ours >= 0.97 * exact > 50


@each_size
def test_the_bound_for_any_dependence_is_its_definition(kind):
    k, rng = np.arange(1, tolerated(0.2, M) + 2), np.random.default_rng(0)
    cuts = 0.3 * k / np.sum(1 / k)
    for seed in range(4):
        p = drawn(seed)
        scores = sizes_at_entry(kind, p).sum(axis=1)

        def false(rows, scores=scores):
            return min(len(rows), *(k - 1 + (scores[rows, None] > cuts).sum(axis=0)))

        result = oa.control_fdp(p, SIZES[kind], 0.2, 0.7, "arbitrary")
        for rows in (rng.permutation(M)[:size] for size in (1, 5, 20, M)):
            assert result.true_discoveries(rows) == len(rows) - false(rows)
        order = np.argsort(scores)[: (scores <= cuts[-1]).sum()]
        length = max(r for r in range(order.size + 1) if false(order[:r]) <= tolerated(0.2, r))
        assert set(np.flatnonzero(result.reject)) == set(order[:length])
        assert length > 3


@each_size
@each_dependence
def test_simulated_studies_are_decided_as_real_ones(kind, dependence):
    path, everyone = path_of(SIZES[kind]), np.ones(M, bool)
    procedure = choose("fdp", 0.2, dependence, [Weighting(sizes=path)])
    p = np.array([drawn(seed, real=seed / 5) for seed in range(6)])
    study, row = np.nonzero(p >= 0)
    prices = -np.log(p.ravel()) if path.equal else path.entry(np.log(p.ravel()), row)
    rules = [
        procedure.rule(procedure.shares(Evidence(x, np.log(x), everyone, everyone))) for x in p
    ]
    counts = procedure.batch()(ranked(len(p), study, row, prices))
    assert counts.tolist() == [rule.reject().sum() for rule in rules]


@pytest.mark.parametrize(("dependence", "correlation"), [("independent", 0), ("arbitrary", 0.6)])
def test_compare_shows_that_the_share_is_seldom_exceeded(dependence, correlation):
    roc, options = oa.roc.Gaussian(EFFECTS + 1, "greater"), {"fdp": 0.2, "confidence": 0.8}
    options.update(dependence=dependence, correlation=correlation)
    comparison = oa.compare(roc, 0.05, 0.5, 3000, 0, **options)
    rows = comparison.to_frame().query("controls == 'FDP'")
    assert len(rows) == 2
    assert (rows["fdp_exceeded"] < 0.2 + 3 * rows["fdp_exceeded_se"]).all()
    assert rows["fdp_exceeded"].min() > 0
    assert "at most 0.2 with 80 % confidence" in comparison.guarantee


def test_every_rule_is_told_how_often_it_exceeds_the_level():
    # One effect is always found, so the false share passes 0.6 if both nulls are rejected too.
    table = oa.compare(oa.roc.Gaussian([30, 0, 0]), 0.6, 0, 4000, 0).to_frame().set_index("method")
    assert list(table)[-2:] == ["fdp_exceeded", "fdp_exceeded_se"]
    for method, exact in {"bonferroni": 0.2**2, "bh": 0.6**2}.items():
        row = table.loc[method]
        assert row["fdp_exceeded"] == pytest.approx(exact, abs=4 * row["fdp_exceeded_se"])


def test_a_plan_keeps_to_the_confidence():
    one = oa.roc.from_cohens_d(0.5, n=20)
    assert oa.plan(one, power=0.8, fdp=0.2, confidence=0.95).n == 64  # a t test at 0.05
    # No list of four can hold a false discovery, so the rule is step-down Šidák.
    four, aim = oa.roc.from_cohens_d([0.5] * 4, n=20), {"power": 0.7, "rng": 0, "replicates": 300}
    plan = oa.plan(four, fdp=0.1, confidence=0.95, **aim)
    assert plan.baseline_n == oa.plan(four, fwer=0.05, **aim).baseline_n
    assert "The FDP is at most 0.1 with 95 % confidence" in " ".join(repr(plan).split())


@each_dependence
def test_missing_and_unfunded_hypotheses_are_left_out(dependence):
    p, options = drawn(2), {"fdp": 0.2, "dependence": dependence}
    whole = oa.control_fdp([*p, np.nan, 1e-9], oa.WeightedSizes([*EFFECTS**2, 5, 0]), **options)
    part = oa.control_fdp(p, SIZES["weighted"], **options)
    assert_allclose(whole.adjusted, [*part.adjusted, np.nan, 1])
    assert_array_equal(part.reject, p <= part.thresholds)


def test_sets_are_given_by_id_or_by_row():
    p = pd.Series([1e-4, 0.9, 1e-3, np.nan], ["a", "b", "c", "d"])
    sizes = oa.WeightedSizes(pd.Series(1.0, ["d", "b", "c", "a"]))
    result = oa.control_fdp(p, sizes, dependence="arbitrary")
    assert result.true_discoveries(["a", "a", "b", "d", "unknown"]) == 1
    assert result.true_discoveries("c") == 1
    assert result.true_discoveries({"a", "c"}) == result.true_discoveries(result.reject[::-1]) == 2
    assert result.true_discoveries([False, True, True, False]) == 1
    assert result.true_discoveries([]) == 0
    assert result.to_frame()["rank"].tolist() == [1, 3, 2, pd.NA]
    with pytest.warns(oa.OptallocWarning, match="none of the ids was tested.*'A'"):
        assert result.true_discoveries(["A"]) == 0
    for ids, fault in [([True], "one for each row"), ({"set": ["a"]}, "one set's ids")]:
        with pytest.raises(ValueError, match=fault):
            result.true_discoveries(ids)


def test_the_guarantee_says_what_is_assumed():
    p = [1e-4, 1e-3, 0.5]
    independent, arbitrary = (
        oa.control_fdp(p, oa.SidakSizes(3), dependence=x) for x in ("independent", "arbitrary")
    )
    claim = "With 90 % confidence, at most 10 % of these 2 discoveries are false, "
    assert arbitrary.guarantee.startswith(claim + "whatever their correlation. ")
    assert independent.guarantee.startswith(claim + "if the tests are valid and independent. ")
    assert "can break this promise" in independent.guarantee
    for result in independent, oa.control_fdr(p, oa.SidakSizes(3)):
        with pytest.raises(ValueError, match="To get one, give fdp"):
            result.true_discoveries([0])


TABLE = pd.DataFrame({"id": list("abc"), "pvalue": [0.001, 0.2, 0.7]})


@pytest.mark.parametrize(
    ("options", "fault"),
    [
        ({"fdp": 0.1}, "state the dependence.*'independent'.*can fail.*'arbitrary'.*fewer"),
        ({"fdp": 0.1, "fdr": 0.1}, "exactly one of fdp and fdr"),
        ({"fdr": 0.1, "confidence": 0.8}, "confidence can apply to fdp, not to fdr"),
        ({"fdp": 0.1, "dependence": "permutation"}, "subjects' own measurements"),
        ({"fdp": 0, "dependence": "arbitrary"}, "control the FWER"),
        ({"fdp": 0.1, "confidence": 90, "dependence": "arbitrary"}, "such as 0.9, not 90"),
        ({"fdp": 0.1, "k": 2, "dependence": "arbitrary"}, "k can apply to fwer"),
    ],
)
def test_bad_options_are_refused(options, fault):
    with pytest.raises(ValueError, match=fault):
        oa.discover(TABLE, **options)


def test_nothing_is_assumed_or_ignored_in_silence():
    assert oa.discover(TABLE, fdp=0.1, dependence="independent").discoveries == 1
    with pytest.raises(ValueError, match="state the dependence"):
        oa.control_fdp([0.1], oa.SidakSizes(1))
    with pytest.raises(ValueError, match="confidence goes with fdp"):
        oa.compare(oa.roc.Gaussian([1, 2]), confidence=0.8)
