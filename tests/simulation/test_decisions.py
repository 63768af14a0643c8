"""The simulation decides exactly as the selectors do."""

import numpy as np
import pytest

import optalloc as oa
from optalloc.procedures import Weighting, choose
from optalloc.procedures.rules import _step_down, _step_up
from optalloc.simulation import Assumptions, Draw, Scenario, _screen
from optalloc.simulation._methods import MethodSet, every_method
from optalloc.simulation._noise import Noise
from optalloc.sizes import path_of
from tests.catalogue import CATALOGUE


def method_set(sizes, q, dependence="independent"):
    procedures = [
        choose(x, q, dependence, [Weighting(sizes=path_of(sizes))]) for x in ("fwer", "fdr")
    ]
    return MethodSet(path_of(sizes), every_method(procedures))


def drawn(roc, null_fraction, studies, seed, rules):
    truth = Scenario(roc).truth(Assumptions(None, null_fraction, None, Noise(len(roc)), None))
    return truth.draw(studies, np.random.default_rng(seed), rules.reach).own


def by_the_selectors(name, p, sizes, q, dependence):
    equal = oa.SidakSizes(p.size)
    if name in ("holm-sidak", "holm", "optimal-fwer"):
        return oa.control_fwer(p, sizes if "optimal" in name else equal, q, dependence).reject
    if name in ("bh", "by"):
        return oa.control_fdr(p, equal, q, dependence).reject
    return oa.control_fdr(p, sizes, q, dependence, "none" if "plain" in name else "auto").reject


def decisions(rules, log_p):
    for method, where in zip(
        rules.methods, rules.rejections(Draw(None, log_p, log_p)), strict=True
    ):
        reject = np.zeros(log_p.shape, bool)
        reject[where] = True
        yield method, reject


def check(roc, sizes, studies, q=0.1, dependence="independent", null_fraction=0.3):
    rules = method_set(sizes, q, dependence)
    log_p = drawn(roc, null_fraction, studies, 1, rules)
    for method, reject in decisions(rules, log_p):
        assert reject.any()
        for p, made in zip(np.exp(log_p), reject, strict=True):
            if method.procedure:
                expected = by_the_selectors(method.name, p, sizes, q, dependence)
            else:
                expected = (p <= rules.single[method.name]) & (rules.single[method.name] > 0)
            np.testing.assert_array_equal(made, expected, err_msg=method.name)


@pytest.mark.parametrize("family", CATALOGUE)
def test_every_family(family):
    roc = CATALOGUE[family](8, np.random.default_rng(0))
    check(roc, oa.OptimalSizes(roc), studies=1, null_fraction=0.1)


@pytest.mark.parametrize("dependence", ["independent", "arbitrary"])
@pytest.mark.parametrize(("m", "studies"), [(1, 8), (3, 20), (1500, 2)])
def test_few_and_many_hypotheses(m, studies, dependence):
    roc = oa.roc.Gaussian(np.random.default_rng(m).uniform(1, 5, m))
    check(roc, oa.OptimalSizes(roc), studies, dependence=dependence)


EFFECTS = np.array([0.0, 0.0, 0.3, 2.0, 3.0, 3.0, 6.0, 25.0])
SIZES = {
    "effects of 0": lambda roc: oa.OptimalSizes(roc),
    "importance": lambda roc: oa.OptimalSizes(roc, [1, 0, 5, 1, 0, 2, 1, 1]),
    "weights": lambda roc: oa.WeightedSizes([1, 0, 5, 1, 0, 2, 1, 1]),
    "equal but for some": lambda roc: oa.WeightedSizes([1, 0, 1, 1, 0, 1, 1, 1]),
}


@pytest.mark.parametrize("kind", SIZES)
def test_awkward_sizes(kind):
    roc = oa.roc.Gaussian(EFFECTS, "greater")
    check(roc, SIZES[kind](roc), studies=6, q=0.3)


MANY = np.random.default_rng(0).uniform(0.5, 4.5, 1200)


@pytest.mark.parametrize(
    ("roc", "q", "options"),
    [
        (oa.roc.Gaussian(MANY), 0.05, {}),
        (oa.roc.Gaussian(MANY, "greater"), 0.6, {"null_fraction": 0.98}),
        (oa.roc.Gaussian(MANY), 0.1, {"correlation": 0.5, "dependence": "arbitrary"}),
        (oa.roc.Gaussian(np.full(1200, 3.0)), 0.05, {}),
        (oa.roc.Gaussian(MANY), 0.05, {"k": 5}),
        (oa.roc.Gaussian(MANY[:50]), 0.05, {"adaptive": True}),
        (oa.roc.Gaussian(MANY), 0.1, {"sizes": oa.WeightedSizes(np.floor(MANY) ** 6)}),
        (oa.roc.StudentT(MANY, 8), 0.05, {}),
        (oa.roc.StudentT(MANY[:20], np.arange(1, 21), "greater"), 0.7, {}),
    ],
)
def test_screening_changes_no_figure(roc, q, options, monkeypatch):
    def figures():
        return oa.compare(roc, q=q, replicates=30, rng=0, **options).to_frame()

    screened, draw = figures(), type(roc)._draw
    monkeypatch.setattr(_screen, "_FEWEST_TO_NARROW", np.inf)
    monkeypatch.setattr(type(roc), "_draw", lambda *four: draw(*four))
    assert screened.equals(figures())


def test_a_screen_leaves_little_more_than_is_rejected():
    roc = oa.roc.Gaussian(MANY)
    rules = method_set(oa.OptimalSizes(roc), 0.05)
    log_p = drawn(roc, 0.9, 20, 0, rules)
    most = max(reject.sum() for _, reject in decisions(rules, log_p))
    for screen in rules._plain, rules._designed:
        left = _screen.Screened(log_p, screen).row.size
        assert left < 1.5 * most < (log_p <= screen.reach).sum()


def test_too_many_hypotheses_to_tabulate(monkeypatch):
    monkeypatch.setattr(_step_down, "_MOST_TABULATED", 10)
    roc = oa.roc.Gaussian(np.linspace(1, 6, 200))
    check(roc, oa.OptimalSizes(roc), studies=2)


def test_a_coarse_table_changes_no_decision(monkeypatch):
    """With so few levels, most decisions are in doubt and are settled by solving for the sizes."""
    roc = oa.roc.StudentT(np.linspace(1, 6, 10), df=8)
    sizes = oa.OptimalSizes(roc)
    fine = method_set(sizes, 0.1)
    for module in (_step_down, _step_up):
        monkeypatch.setattr(module, "TABLE_PRICES", 6)
    coarse = method_set(sizes, 0.1)
    log_p = drawn(roc, 0.2, 1000, 0, fine)
    for (_, a), (_, b) in zip(decisions(fine, log_p), decisions(coarse, log_p), strict=True):
        np.testing.assert_array_equal(a, b)


@pytest.mark.parametrize("nudge", [-1e-8, 1e-8])
def test_p_values_at_a_threshold(nudge):
    sizes = oa.OptimalSizes(oa.roc.Gaussian([1.0, 2.0, 3.0]))
    rules = method_set(sizes, 0.05)
    log_p = np.log([[0.9, sizes(0.05)[1] * (1 + nudge), 0.9]])
    assert {m.name: x.sum() for m, x in decisions(rules, log_p)}["optimal-fwer"] == (nudge < 0)
