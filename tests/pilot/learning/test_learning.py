"""Trust that is learned from the main study, and the adaptive rule."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from scipy import stats

import optalloc as oa
from optalloc.cli import main as command
from optalloc.pilot import folds_of
from optalloc.procedures import decision_of
from tests.plain import holm_in_folds
from tests.studies import N_MAIN, N_PILOT, pair

pytestmark = pytest.mark.filterwarnings("ignore:The (pilot|contrast):optalloc.OptallocWarning")
DATA = Path(__file__).parents[2] / "data"
PILOT, MAIN, NULL = pair(3)
RULES = [{"fdr": 0.05}, {"fdr": 0.2}, {"fdr": 0.1, "adaptive": True}, {"fwer": 0.05}]


def learned(pilot=PILOT, **settings):
    return oa.Design.from_pilot(pilot, N_PILOT, N_MAIN, trust="learn", **settings)


def scores(z):
    return pd.DataFrame({"id": MAIN["id"], "z": z})


DESIGN, Z = learned(), oa.read_study(MAIN).z
FOLD = folds_of(DESIGN.ids)


def tail_weights(z, design=DESIGN, **rule):
    """Each hypothesis's weights for its two tails, before any estimate of the nulls."""
    shares = decision_of(design.test(scores(z), **rule)).shares
    test = shares.evidence.test
    return shares.weights * np.array([test.share, 1 - test.share])


@pytest.mark.parametrize("rule", RULES)
def test_a_folds_weights_average_one_and_ignore_its_own_scores(rule):
    before = tail_weights(Z, **rule)
    after = tail_weights(np.where(FOLD == 2, -3 * Z[::-1], Z), **rule)
    np.testing.assert_allclose(after[:, FOLD == 2], before[:, FOLD == 2], rtol=1e-9)
    assert not np.allclose(after[:, FOLD != 2], before[:, FOLD != 2])
    np.testing.assert_allclose(np.bincount(FOLD, before.sum(axis=0)), np.bincount(FOLD))


@pytest.mark.parametrize("rule", RULES[:3])
def test_no_weight_changes_as_a_rejected_score_grows(rule):
    reject = DESIGN.test(scores(Z), **rule).reject.to_numpy()
    np.testing.assert_array_equal(
        tail_weights(np.where(reject, 5 * Z, Z), **rule), tail_weights(Z, **rule)
    )


def plain_step_up(ratios, q):
    passes = np.flatnonzero(np.sort(ratios) <= q * np.arange(1, ratios.size + 1) / ratios.size)
    return ratios <= q * (passes.max(initial=-1) + 1) / ratios.size


@pytest.mark.parametrize("rule", RULES)
def test_decisions_follow_the_definition(rule):
    weights, result = tail_weights(Z, **rule), DESIGN.test(scores(Z), **rule)
    p, total, q = 2 * stats.norm.sf(np.abs(Z)), weights.sum(axis=0), result.q
    ratios = p / 2 / np.where(Z * PILOT["effect"] > 0, *weights)
    if "adaptive" in rule:
        for members in (np.flatnonzero(fold == FOLD) for fold in range(5)):
            own = total[members]
            ratios[members] *= (own.max() + own[p[members] > 0.5].sum()) / (members.size / 2)
    if "fwer" in rule:
        expected = holm_in_folds(ratios * total, total, FOLD, q)
    else:
        expected = plain_step_up(np.where(p <= q * (1 + ("adaptive" in rule)), ratios, np.inf), q)
    assert expected.sum() > 10
    np.testing.assert_array_equal(result.reject, expected)
    np.testing.assert_array_equal(result.adjusted <= q, expected)
    np.testing.assert_array_equal(result.tested_pvalues <= result.thresholds, expected)


def test_the_step_down_goes_on_when_nearly_all_are_rejected():
    z = np.r_[np.full(Z.size - 5, 9.0), np.full(5, 3.3)] * np.sign(PILOT["effect"])
    result = DESIGN.test(scores(z), fwer=0.05)
    assert result.discoveries > Z.size - 5
    np.testing.assert_array_equal(result.reject, decision_of(result).rule.adjusted() <= 0.05)


@pytest.mark.parametrize(("q", "adaptive"), [(0.05, False), (0.2, True)])
@pytest.mark.slow
def test_simulated_error_rates_and_gain(q, adaptive):
    table = (
        DESIGN.compare(q, replicates=150, rng=0, adaptive=adaptive).to_frame().set_index("method")
    )
    fdr, fwer = table.loc["optimal-fdr"], table.loc["optimal-fwer"]
    assert fdr.fdr <= q + 3 * fdr.fdr_se
    assert fwer.fwer <= q + 3 * fwer.fwer_se
    assert fdr.gain > 3 * fdr.gain_se
    assert fdr.baseline == ("storey" if adaptive else "bh")


@pytest.mark.slow
def test_the_global_null():
    table = (
        DESIGN.compare(0.2, null_fraction=1, replicates=500, rng=0).to_frame().set_index("method")
    )
    for row in table.loc[["optimal-fwer", "optimal-fdr"]].itertuples():
        assert abs(row.fwer - 0.2) < 3 * row.fwer_se + 0.02  # a union bound spends 0.18


@pytest.mark.parametrize("pilot", ["noise", "shuffled", "reversed"])
def test_a_bad_pilot_costs_next_to_nothing(pilot):
    first, second, _ = pair(5, m=3000, pilot=pilot)
    fdr, fwer = (learned(first).test(second, **{rate: 0.05}) for rate in ("fdr", "fwer"))
    assert fdr.discoveries >= 0.98 * fdr.baseline_discoveries > 100
    assert fwer.discoveries >= 0.95 * fwer.baseline_discoveries
    assert fdr.trust < 0.15
    assert "of little or no use" in " ".join(repr(fdr).split())
    assert (fdr.agreement.verdict == "reversed") == (pilot == "reversed")


@pytest.mark.parametrize("directional", [True, False])
def test_a_good_pilot_gains_as_much_as_the_fixed_trust(directional):
    fixed = oa.Design.from_pilot(PILOT, N_PILOT, N_MAIN, directional=directional).test(
        MAIN, fdr=0.05
    )
    result = learned(directional=directional).test(MAIN, fdr=0.05)
    assert result.discoveries >= 0.97 * fixed.discoveries > result.baseline_discoveries
    assert (result.directional, fixed.trust) == (directional, 0.9)
    assert result.trust > 0.7
    assert "trust='learn'" in repr(fixed)


@pytest.mark.parametrize("rule", RULES)
def test_row_order_plays_no_part_and_a_huge_score_is_rejected(rule):
    against = PILOT["effect"].abs().idxmax()
    main = scores(np.where(MAIN.index == against, -8 * np.sign(PILOT["effect"]), Z))
    main = pd.concat([main[3:], pd.DataFrame({"id": ["new", "blank"], "z": [8, np.nan]})])
    result = DESIGN.test(main, **rule)
    other = learned(PILOT[::-1]).test(main.sample(frac=1, random_state=0), **rule)
    pd.testing.assert_series_equal(other.adjusted[result.adjusted.index], result.adjusted)
    assert result.reject[["new", f"g{against}"]].all()


def test_importance_moves_the_weights():
    worth = np.resize([0, 1, 1, 20], Z.size)
    result = learned(importance=worth).test(MAIN, fdr=0.05)
    weights = result.size_function.weights.groupby(worth).mean()
    assert 0 == weights[0] < 3 * weights[1] < weights[20]
    assert not result.reject[worth == 0].any()


@pytest.mark.parametrize(
    ("rows", "change", "options", "need"),
    [
        (300, lambda design: design, {}, "500 hypotheses"),
        (600, lambda design: design, {"dependence": "arbitrary"}, "dependence='independent'"),
        (600, lambda design: design, {"correction": "none"}, "a rule without"),
        (600, lambda design: design.constrain(min_size=1e-6), {}, "the design's own sizes"),
    ],
)
def test_where_it_cannot_learn_it_is_the_fixed_trust_and_says_so(rows, change, options, need):
    fixed, asked = (
        change(oa.Design.from_pilot(PILOT[:rows], scale=2, trust=trust)).test(
            MAIN[:rows], fdr=0.05, **options
        )
        for trust in (0.9, "learn")
    )
    pd.testing.assert_frame_equal(asked.to_frame(), fixed.to_frame())
    assert asked.trust == 0.9
    assert f"Learning needs {need}" in " ".join(repr(asked).split())


def test_the_adaptive_baseline_is_storeys_and_a_fixed_trust_can_be_adaptive_too():
    p = oa.read_study(MAIN).pvalues
    storey = plain_step_up(p * (1 + (p > 0.5).sum()) / (p.size / 2), 0.05)
    for trust in (0, 0.9, "learn"):
        result = oa.Design.from_pilot(PILOT, scale=2, trust=trust).test(
            MAIN, fdr=0.05, adaptive=True
        )
        np.testing.assert_array_equal(result.baseline_reject, storey)
        assert np.sign(result.discoveries - storey.sum()) == bool(trust)
        assert "correlated" in result.guarantee


def test_frozen_weights_hold_the_adaptive_fdr():
    roc = oa.roc.Gaussian(np.linspace(0.5, 4, 12))
    comparison = oa.compare(roc, 0.2, 0.7, 1500, 0, adaptive=True)
    assert "correlated" in str(comparison)
    table = comparison.to_frame().set_index("method")
    assert 0.1 < table.fdr["optimal-fdr"] <= 0.2 + 3 * table.fdr_se["optimal-fdr"]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: DESIGN.test(MAIN, fwer=0.05, adaptive=True), "adaptive can apply to fdr"),
        (lambda: DESIGN.test(MAIN, fdr=0.05, adaptive="yes"), "True or False"),
        (lambda: DESIGN.test(MAIN, fdr=0.05, adaptive=True, dependence="arbitrary"), "together"),
        (lambda: learned(model="plugin"), "needs a pilot study's results"),
        (lambda: oa.Design.from_pilot(PILOT, scale=2, trust="lean"), "'learn' or a number"),
    ],
)
def test_bad_options(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize("q", [0, 1])
def test_extreme_levels(q):
    for rate in ("fdr", "fwer"):
        frame = DESIGN.test(MAIN, **{rate: q}).to_frame()
        assert frame["reject"].any() == q
        assert frame["adjusted"].between(0, 1).all()


def test_a_pilot_like_noise_is_cautioned_before_the_main_study():
    with pytest.warns(oa.OptallocWarning, match="no more signal than noise"):
        design = oa.Design.from_pilot(pair(1, pilot="noise")[0], scale=2)
    assert "no more signal" in repr(design.allocate())
    assert "no more signal" not in repr(DESIGN.allocate())
    assert "before any learning" in repr(DESIGN.allocate())


def test_only_a_design_that_learns_is_saved_as_version_2(tmp_path):
    for design, version in (DESIGN, 2), (oa.Design.from_pilot(PILOT, scale=2), 1):
        design.save(tmp_path / "design.json")
        assert json.loads((tmp_path / "design.json").read_text())["version"] == version
        frames = (
            d.test(MAIN, fdr=0.05).to_frame()
            for d in (design, oa.Design.load(tmp_path / "design.json"))
        )
        pd.testing.assert_frame_equal(*frames, check_exact=True)


def test_the_version_2_file_keeps_its_hash_and_decisions():
    """This file and these figures are never written again: they are what users have saved."""
    path = DATA / "version-2" / "learned.json"
    design, expected = oa.Design.load(path), pd.read_csv(path.with_name("adjusted.csv.gz"))
    assert design.hash == json.loads(path.read_text())["sha256"]
    main = pd.read_csv(DATA / "version-1" / "main.csv.gz")
    for name, rule in {"fdr": RULES[0], "adaptive": RULES[2], "fwer": RULES[3]}.items():
        np.testing.assert_allclose(design.test(main, **rule).adjusted, expected[name], rtol=1e-6)


def test_the_command_line_and_the_report(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    PILOT.to_csv("pilot.csv", index=False)
    MAIN.to_csv("main.csv", index=False)
    line = "test main.csv --pilot pilot.csv --scale 2 --trust learn --fdr 0.05 --adaptive --json"
    shown = json.loads(CliRunner().invoke(command, f"{line} --report page.html").stdout)
    result = DESIGN.test(MAIN, fdr=0.05, adaptive=True)
    assert (shown["trust"], shown["discoveries"]) == (result.trust, result.discoveries)
    page = Path("page.html").read_text(encoding="utf-8")
    assert f"{result.trust:.2f} of 1: the pilot proved useful" in page
    assert "Ignatiadis, N." in page
