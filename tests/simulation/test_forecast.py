"""Prediction intervals and assured plans, against exact laws and against studies that were run."""

import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import optalloc as oa
from optalloc.pilot import Correlation
from optalloc.pilot._explanations import Explanations
from optalloc.pilot._tempering import posterior_draws
from optalloc.simulation._noise import as_noise
from tests.studies import pair

QUICK = {"replicates": 100, "rng": 0}


def table(z):
    return pd.DataFrame({"id": [f"g{i}" for i in range(len(z))], "z": z})


def design_of(z, **settings):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", oa.OptallocWarning)
        return oa.Design.from_pilot(table(z), 20, 40, **settings)


@pytest.fixture(scope="module")
def design():
    return oa.Design.from_pilot(pair(0, m=300, null_fraction=0.6)[0], 20, 40)


def test_the_sampler_weighs_two_distant_modes():
    def log_likelihood(x):
        return np.log(stats.norm.pdf(x[:, 0], [[-2], [1]], 0.1).sum(axis=0) + 1e-300)

    draws = posterior_draws(log_likelihood, (4000, 2), np.random.default_rng(0))
    left, right = stats.norm.pdf([-2, 1], scale=1.01**0.5)
    # Resampling leaves the draws worth about a quarter as many independent ones.
    assert abs(np.mean(draws[:, 0] < 0) - left / (left + right)) < 4 * (0.15 / 1000) ** 0.5
    assert abs(draws[:, 1].std() - 1) < 4 / 2000**0.5


def test_effects_follow_bayes_rule_by_quadrature():
    z, n = np.array([2.5, -0.5, np.nan]), np.array([40.0, 10, 20])
    posterior = oa.Design.from_pilot(table(z).assign(n=n), scale=2)._parts.model.posterior
    one = Explanations(
        *np.array([[[1.2, 0]], [[0, 2]], [[0, 0.5]]]), np.full((1, 2, 2), [0.7, 0.3])
    )
    drawn = one._replace(width=one.width[:, :1]).effects(
        posterior, 20_000, np.random.default_rng(0)
    )
    grid = np.linspace(-6, 6, 1201)
    prior = 0.3 * stats.norm.pdf(np.abs(grid), 2, 0.5) / 200
    prior[600] += 0.7
    for column, seen, precision in zip(drawn.T, np.abs(z), (n / 20) ** 0.5, strict=True):
        weights = prior * (1 if np.isnan(seen) else stats.norm.pdf(seen, precision * grid, 1.2))
        for values, exact in (column, grid), (column**2, grid**2):
            error = values.mean() - np.average(exact, weights=weights)
            assert abs(error) < 4 * stats.sem(values)


def test_one_hypothesis_has_the_textbook_assurance():
    # Under a flat prior the main z is N(r z, 1 + r²), with r² = n / n_pilot.
    options = {"assurance": 0.8, "correlation": 0, "replicates": 4000, "rng": 0}
    found = design_of([2.0], directional=False).plan(discoveries=1, **options)
    law = stats.norm(2 * (found.n / 20) ** 0.5, (1 + found.n / 20) ** 0.5)
    assert abs(law.sf(1.96) + law.cdf(-1.96) - 0.8) < 4 * (0.16 / 4000) ** 0.5
    assert found.n_interval[0] < found.n < found.n_interval[1]


def test_assumed_effects_leave_only_luck():
    design = oa.Design.from_pilot(pd.DataFrame({"id": range(50), "effect": 3.0}))
    found = design.forecast(fwer=0.05, null_fraction=0, coverage=0.5, rng=0)
    p = 2 * stats.norm.sf(np.abs(np.random.default_rng(1).normal(3, 1, (4000, 50))))
    passed = np.sort(p) <= 1 - 0.95 ** (1 / np.arange(50, 0, -1))
    expected = np.quantile(passed.argmin(axis=1), [0.25, 0.75])
    assert found.interval == found.baseline_interval == pytest.approx(expected, abs=1)


@pytest.mark.parametrize("shared", [0, 0.45])
@pytest.mark.slow
def test_intervals_cover_and_are_narrow_for_independent_tests(shared):
    rng, covered, ratios = np.random.default_rng(0), [], []
    for _ in range(8):
        effects = rng.normal(0, 2, 500) * (rng.random(500) < 0.4)
        loadings = shared * np.where(effects, np.sign(effects), rng.choice([-1, 1], 500))
        pilot, main = (
            r * effects + loadings * rng.normal() + rng.normal(0, (1 - shared**2) ** 0.5, 500)
            for r in (1, 2**0.5)
        )
        design = design_of(pilot)
        low, high = design.forecast(correlation=shared**2, **QUICK).interval
        covered.append(low <= design.test(table(main), fdr=0.05).discoveries <= high)
        ratios.append(high / low)
    assert sum(covered) >= stats.binom.ppf(0.02, 8, 0.8)
    assert (np.median(ratios) < 1.6) == (shared == 0)


def test_doubt_and_stated_nulls_remove_effects(design):
    sure, half, none = (design.forecast(doubt=x, **QUICK) for x in (0, 0.5, 1))
    assert none.discoveries == 0 < half.discoveries < 0.7 * sure.discoveries
    assert half.interval[1] / half.interval[0] > sure.interval[1] / sure.interval[0]
    assert design.forecast(nulls=list(design.ids), **QUICK).discoveries == 0


@pytest.mark.slow
def test_an_assured_plan_is_where_the_forecast_says(design):
    found = design.plan(discoveries=50, assurance=0.8, replicates=300, rng=0)
    curve = found.to_frame().set_index("n")
    assert (
        found.chance == curve["chance"][found.n] >= 0.8 > curve["chance"].loc[: found.n - 1].max()
    )
    assert ((curve["assured"] >= 50) == (curve["chance"] >= 0.8)).all()
    there = oa.Design.from_pilot(pair(0, m=300, null_fraction=0.6)[0], 20, found.n)
    assert there.forecast(coverage=0.6, rng=1).interval[0] == pytest.approx(51, rel=0.15)
    assert pickle.loads(pickle.dumps(found)).n == found.n
    assert repr(found).splitlines()[1].split()[0] == "expect"


@pytest.mark.parametrize(
    ("width", "target"),
    [(1, {"power": 0.3, "assurance": 0.8}), (1.15, {"discoveries": 3, "assurance": 0.95})],
)
def test_a_pilot_that_could_be_noise_limits_the_assurance(width, target):
    design = design_of(width * stats.norm.ppf(np.arange(0.5, 400) / 400))
    with pytest.raises(ValueError, match=r"too small to promise this: .* promised: none"):
        design.plan(**target, rng=0, replicates=400)
    assert "noise alone could have given this pilot" in design.forecast(**QUICK).truth


def test_a_refusal_says_what_can_be_promised(design):
    with pytest.raises(ValueError, match=r"can be promised: \d+ at n = \d+"):
        design.plan(discoveries=280, assurance=0.8, **QUICK)


def test_compare_leads_with_a_forecast_unless_the_truth_is_given(design):
    found = design.compare(**QUICK)
    row, forecast = found.to_frame().set_index("method").loc["bh"], found.forecasts["FDR"]
    assert (row["low"], row["high"]) == forecast.baseline_interval
    assert "prediction interval" in " ".join(repr(found).splitlines()[:2])
    with ThreadPoolExecutor(3) as pool:
        again = design.forecast(executor=pool, **QUICK)
    assert again.to_frame().equals(forecast.to_frame())
    assert design.compare(truth=np.ones(300), **QUICK).forecasts == {}


def test_learned_trust_is_simulated():
    design = oa.Design.from_pilot(pair(0, m=500)[0], 20, 40, trust="learn")
    found = design.forecast(adaptive=True, replicates=10, rng=0)
    assert (found.method, found.baseline) == ("optalloc FDR, adaptive", "Storey's BH")
    assert "learned anew" in repr(found)
    assert "FDR can exceed its level" in repr(found)


def test_the_correlation_suits_the_data(tmp_path):
    genes, variants = (pd.Index([f"{x}{i}" for i in range(8000)]) for x in ("g", "rs"))
    found = [
        Correlation.of(None, *case).value
        for case in [(genes, None), (genes, genes), (variants, None)]
    ]
    assert found == pytest.approx([0.2, 0.05, 0.05])
    rng = np.random.default_rng(0)
    subjects = pd.DataFrame(rng.normal(size=(40, 6)) + rng.normal(size=(40, 1))).add_prefix("x")
    pilot = oa.read_subjects(subjects.assign(group=["a", "b"] * 20), outcome="group", case="b")
    oa.Design.from_pilot(pilot, scale=2).save(tmp_path / "design.json")
    found = oa.Design.load(tmp_path / "design.json").forecast(**QUICK)
    assert f"{pilot.rms_correlation:.2g}, as estimated" in found.truth


def test_a_stated_structure_gives_its_root_mean_square():
    loadings, blocks = np.array([0.9, -0.5, 0.3, 0.7, 0.1]), np.array([0, 0, 0, 1, 1])
    matrix = np.outer(loadings, loadings) * (blocks[:, None] == blocks)
    np.fill_diagonal(matrix, 1)
    expected = np.sqrt(np.mean(matrix[np.triu_indices(5, 1)] ** 2))
    for stated in (loadings, blocks), (matrix, None):
        assert as_noise(*stated, 5, None).rms == pytest.approx(expected)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda d: d.forecast(coverage=1), "coverage must lie strictly"),
        (lambda d: d.forecast(fdr=0.05, fwer=0.05), "one error rate"),
        (lambda d: d.forecast(doubt=2), "doubt must lie"),
        (lambda d: d.forecast(correlation=-0.1), "correlation must lie"),
        (lambda d: d.plan(0.5, assurance=80), "such as 0.8"),
        (lambda d: d.plan(discoveries=5, doubt=0.2), "only with an assurance"),
        (lambda d: d.plan(min_power=0.1, assurance=0.8), "give one of them"),
        (lambda d: oa.plan(oa.roc.from_cohens_d(1, 9), 0.5, assurance=0.8, doubt=0.2), "assumed"),
    ],
)
def test_errors_name_the_cause(design, call, message):
    with pytest.raises(ValueError, match=message):
        call(design)
