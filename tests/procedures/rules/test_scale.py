"""The interpolated paths, held to sums in which every size is solved for."""

import numpy as np
import pytest
from scipy import special

import optalloc as oa
from optalloc.procedures import decision_of
from optalloc.procedures.rules._rule import RankedRule
from optalloc.procedures.rules._step_up import StepUp
from optalloc.procedures.rules._sweep import remaining_totals
from optalloc.sizes import SizePath, SizeSum, _tree, scales, sweep
from tests.catalogue import CATALOGUE
from tests.plain import RULES, Plain, problem, run


def shapes(rng, m):
    effect, p = problem(rng, m)
    yield "typical", effect, p, None
    yield "all rejected", effect + 2, 10 ** -rng.uniform(12, 40, m), None
    yield "none rejected", effect, rng.uniform(0.5, 1, m), None
    yield "ties", effect.round(1), np.maximum(p.round(3), 1e-7), None
    yield "zero effects", effect * (rng.random(m) < 0.5), p, None
    yield "importance", 2 + effect / 20, p, rng.uniform(1, 1.5, m) * (rng.random(m) < 0.99)


SHAPES = {name: rest for name, *rest in shapes(np.random.default_rng(7), 2500)}


@pytest.mark.parametrize("rule", ["fwer", "hsu"])
@pytest.mark.parametrize("shape", SHAPES)
def test_cells_change_nothing(rule, shape, monkeypatch):
    effect, p, importance = SHAPES[shape]
    sizes = oa.OptimalSizes(oa.roc.Gaussian(effect), importance)
    fast = run(rule, p, sizes).to_frame()
    assert sizes._path.cells.count
    monkeypatch.setattr(_tree, "_FEWEST_TO_GROUP", np.inf)
    slow = run(rule, p, oa.OptimalSizes(oa.roc.Gaussian(effect), importance)).to_frame()
    np.testing.assert_array_equal(fast["reject"], slow["reject"])
    for column in ["adjusted", "threshold", "generalized_pvalue"]:
        np.testing.assert_allclose(fast[column], slow[column], rtol=1e-6, atol=1e-300)


@pytest.mark.parametrize("rule", ["fwer", "fdr"])
def test_the_decision_falls_at_the_exact_rank(rule):
    effect, p = problem(np.random.default_rng(3), 50_000, "greater", real=0.2, shift=1.5)
    plain, result = (
        Plain(effect, "greater"),
        run(rule, p, oa.OptimalSizes(oa.roc.Gaussian(effect, "greater"))),
    )
    order = np.argsort(-plain.levels(p))
    k = result.discoveries
    assert result.reject[order[:k]].all()
    for rank, passes in [(k - 1, True), (k, False)]:
        sizes = plain.sizes(plain.levels(p)[order[rank]])
        if rule == "fwer":
            raw = -np.expm1(np.log1p(-sizes[order[rank:]]).sum())
        else:
            raw = sizes.sum() / (rank + 1)
        assert (raw <= 0.05) == passes
        if passes == (rule == "fdr"):  # here the running maximum or minimum is the value itself
            assert result.adjusted[order[rank]] == pytest.approx(raw, rel=1e-7)


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize(("nudge", "rejected"), [(-1e-9, True), (1e-9, False)])
def test_a_pvalue_a_hair_from_its_threshold(rule, nudge, rejected):
    effect = problem(np.random.default_rng(5), 3000)[0]
    sizes, p = oa.OptimalSizes(oa.roc.Gaussian(effect)), np.ones(effect.size)
    row = np.argmin(np.abs(effect - 3))
    p[row] = 1 if rule.startswith("fwer") else 1e-30
    p[row] = run(rule, p, sizes).thresholds[row] * (1 + nudge)
    result = run(rule, p, sizes)
    assert result.reject[row] == rejected == (result.adjusted[row] <= 0.05)


@pytest.mark.parametrize(("factor", "discoveries"), [(1 - 1e-5, 20_000), (1 + 1e-5, 0)])
def test_pvalues_along_the_step_down_threshold(factor, discoveries):
    weights = np.random.default_rng(0).lognormal(size=20_000)
    p = -np.expm1(np.log(0.95) * factor * weights / np.cumsum(weights[::-1])[::-1])
    assert oa.control_fwer(p, oa.WeightedSizes(weights)).discoveries == discoveries


def test_a_sum_that_stays_high_is_swept_in_few_stretches():
    weights = np.random.default_rng(0).lognormal(size=20_000)
    p = -np.expm1(np.log(0.7) * weights / np.cumsum(weights[::-1])[::-1])
    rule = decision_of(oa.control_fwer(p, oa.WeightedSizes(weights))).rule
    size_sum = SizeSum(rule.sizes.cells, rule.evidence.counted)
    found = list(remaining_totals(size_sum, rule._first, rule._log_prices, scales.cost))
    assert len(found) < 10
    np.testing.assert_allclose(np.concatenate([x for _, x in found]), -np.log(0.7), rtol=1e-6)


@pytest.mark.slow
def test_error_rates_hold_when_the_largest_sizes_go_to_nulls():
    rng, effect, replicates = np.random.default_rng(2), np.array([0.3, 0.6, 1, 2, 2.5, 3]), 500
    sizes, null = oa.OptimalSizes(oa.roc.Gaussian(effect, "greater")), effect > 0.5
    errors = []
    for p in special.ndtr(-rng.normal(size=(replicates, 6)) - 9 * ~null):
        fwer, fdr = run("fwer", p, sizes, 0.2).reject, run("hsu", p, sizes, 0.2).reject
        errors.append([fwer[null].any(), fdr[null].sum() / max(fdr.sum(), 1)])
    assert (np.mean(errors, 0) <= 0.2 + 3 * np.std(errors, 0) / replicates**0.5).all()
    assert (np.mean(errors, 0) > 0.1).all()


@pytest.mark.parametrize("family", ["t", "empirical-hull", "binormal-narrow"])
def test_kinks_cost_no_accuracy(family):
    rng, m = np.random.default_rng(0), 1200
    effect, p = problem(rng, m, real=0.3)
    roc = oa.roc.StudentT(effect, 3) if family == "t" else CATALOGUE[family](m, rng)
    sizes = oa.OptimalSizes(roc)
    levels, every = np.sort(sizes._path.entry(np.log(p)))[::-1], slice(None, None, 7)
    exact = [sizes._path.everyone.exact(level, scales.size) for level in levels[every]]
    swept = sweep(sizes._path.everyone, levels, scales.size)
    np.testing.assert_allclose(swept[every], exact, rtol=1e-6)


def test_a_kink_whose_series_seems_to_decay_is_still_found():
    effect = (np.abs(np.random.default_rng(0).normal(2, 1, 4000)) + 0.05).round(2)
    size_sum = oa.OptimalSizes(oa.roc.StudentT(effect, 3))._path.everyone
    levels = np.linspace(4.5, 2, 200)
    exact = [size_sum.exact(level, scales.size) for level in levels]
    np.testing.assert_allclose(size_sum.totals(levels, scales.size, 2e-7), exact, rtol=5e-7)


@pytest.mark.parametrize("family", ["t-own-df", "t-greater", "chi-squared", "f", "correlation"])
def test_a_run_of_prices_gives_the_sizes_that_each_price_gives_alone(family):
    rng = np.random.default_rng(1)
    cells = oa.OptimalSizes(CATALOGUE[family](120, rng))._path.cells
    levels, rows = np.r_[np.linspace(9, -6, 30), rng.normal(0, 4, 10)], np.arange(120)
    alone = [cells.solved(level[None], rows)[0] for level in levels]
    np.testing.assert_allclose(cells.solved(levels, rows), alone, rtol=1e-11, atol=1e-11)


def hard(name, m, rng):
    """Curves with kinks or with two smooth parameters, their p-values and their importance."""
    effect, p = problem(rng, m, real=0.3)
    df, sd, (a, b, c) = rng.uniform(3, 60, m), rng.uniform(0.7, 1.5, m), np.split(effect, 3)
    if name == "welch":
        return oa.roc.StudentT(effect, df), p, None
    if name == "t, all rejected":
        return oa.roc.StudentT(effect + 2, 30), 10 ** -rng.uniform(12, 30, m), None
    if name == "importance":
        return oa.roc.Gaussian(effect), p, rng.lognormal(0, 0.5, m) * (rng.random(m) < 0.95)
    if name == "binormal":
        return oa.roc.Binormal(effect, sd), p, None
    if name == "empirical":
        return oa.roc.Empirical.from_pvalues(special.ndtr(-rng.normal(effect, 1, (9, m)))), p, None
    parts = [oa.roc.Gaussian(a), oa.roc.ChiSquared(b**2, 2), oa.roc.Binormal(c[9:], 1.3)]
    return oa.roc.Mixed([*parts, CATALOGUE["empirical-hull"](9, rng)]), p, None


HARD = ["welch", "t, all rejected", "importance", "binormal", "empirical", "mixed"]


@pytest.mark.parametrize("name", HARD)
def test_hard_inputs_follow_the_definitions(name):
    roc, p, importance = hard(name, 3000, np.random.default_rng(11))
    sizes = oa.OptimalSizes(roc, importance)
    path = sizes._path
    assert path.cells.count or path.cells.summed
    entry = path.entry(np.log(p))
    order = np.argsort(-entry)[: np.isfinite(entry).sum()]

    def costs(rank):
        return np.exp(path.cells.solved(entry[order[[rank]]], np.arange(p.size))[0])

    def step_down(rank):
        return -np.expm1(-np.delete(costs(rank), order[:rank]).sum())

    def step_up(rank):
        return -np.expm1(-costs(rank)).sum() / (rank + 1)

    for rule, raw, side in ("fwer", step_down, 1), ("fdr", step_up, -1):
        result = run(rule, p, sizes)
        k, adjusted = result.discoveries, result.adjusted[order]
        assert result.reject[order[:k]].all()
        assert k == 0 or raw(k - 1) <= 0.05
        assert k == order.size or raw(k) > 0.05
        # Where the running maximum or minimum moves, it is the rank's own value.
        moves = np.flatnonzero((np.diff(adjusted) > 1e-9 * adjusted[1:]) & (adjusted[1:] < 1))
        ranks = moves[:: 1 + moves.size // 25] + (side > 0)
        assert ranks.size > 3
        np.testing.assert_allclose(adjusted[ranks], [raw(rank) for rank in ranks], rtol=1e-6)


@pytest.mark.parametrize("rule", RULES)
def test_ranking_only_the_small_pvalues_changes_no_decision(rule, monkeypatch):
    roc, p, importance = hard("importance", 12_000, np.random.default_rng(4))
    ranked, entry = [], SizePath.entry
    monkeypatch.setattr(
        SizePath, "entry", lambda s, p, *a: ranked.append(p.size) or entry(s, p, *a)
    )
    short = run(rule, p, oa.OptimalSizes(roc, importance)).reject
    assert 0 < short.sum() < max(ranked) < p.size / 2
    monkeypatch.setattr(RankedRule, "_among", lambda self, possible: self)
    np.testing.assert_array_equal(short, run(rule, p, oa.OptimalSizes(roc, importance)).reject)


@pytest.mark.parametrize("rule", ["hsu", "fdr-arbitrary"])
def test_skipping_the_ranks_that_adjust_to_1_changes_nothing(rule, monkeypatch):
    effect, p = problem(np.random.default_rng(6), 12_000)
    sizes = oa.OptimalSizes(oa.roc.Gaussian(effect))
    result = run(rule, p, sizes)
    assert decision_of(result).rule._below_one() < p.size
    short = result.adjusted
    monkeypatch.setattr(StepUp, "_below_one", lambda self: p.size)
    np.testing.assert_allclose(short, run(rule, p, sizes).adjusted, rtol=1e-6)


@pytest.mark.parametrize("axes", [1, 2, 3])
def test_every_cell_holds_the_moments_of_its_members(axes):
    rng, m = np.random.default_rng(axes), 9000
    parameters = {f"x{k}": rng.lognormal(0, 0.2, m) for k in range(axes)}
    smooth = dict.fromkeys(parameters, oa.roc.Spacing(0.0, 0.14))
    parameters["kind"], funded = rng.geometric(0.7, m), rng.random(m) < 0.9
    tree, weights = _tree.Tree(parameters, smooth, funded), rng.random(m)
    moments = tree.moments(weights)
    assert tree.height.max() > 0
    listed = np.r_[tree.members(tree.roots)[0], tree.loose]
    np.testing.assert_array_equal(np.sort(listed), np.flatnonzero(funded))
    for cell in rng.integers(tree.count, size=(30, 1)):
        rows = tree.members(cell)[0]
        assert len(set(parameters["kind"][rows])) == 1
        terms = weights[rows, None]
        for place in tree.places(cell, 0 * rows, rows):
            assert np.abs(place).max() <= 1
            powers = np.vander(place, _tree.ORDER, increasing=True)
            terms = (terms[:, :, None] * powers[:, None]).reshape(rows.size, -1)
        np.testing.assert_allclose(moments[cell[0]], terms.sum(axis=0), atol=1e-9)
