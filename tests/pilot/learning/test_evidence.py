"""What the proofs need of the weights from any evidence, and what those weights achieve."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import optalloc as oa
from optalloc.procedures import decision_of
from tests.evidence import collection, shuffled
from tests.plain import holm_in_folds

MAIN, PILOTS, NULL = collection(0)
Z = oa.read_study(MAIN).z
BLOCKS = pd.Series(np.arange(Z.size) // 60, MAIN["id"], name="block")
DESIGN = oa.Design.from_evidence(PILOTS, ["depth", "kind"], blocks=BLOCKS)


def tail_weights(z, design=DESIGN, **rule):
    """Each row's fold, and its weights for a positive and for a negative z."""
    result = design.test(MAIN[["id", "depth", "kind"]].assign(z=z), **rule)
    shares = decision_of(result).shares
    test = shares.evidence.test
    up = np.where(test.signs == 0, 0.5, np.where(test.signs > 0, test.share, 1 - test.share))
    return result, shares.fold, shares.weights * np.array([up, 1 - up])


@pytest.mark.parametrize("rule", [{"fdr": 0.05}, {"fwer": 0.05}, {"fdr": 0.1, "adaptive": True}])
def test_a_folds_weights_average_one_and_ignore_its_own_scores(rule):
    _, fold, before = tail_weights(Z, **rule)
    after = tail_weights(np.where(fold == 2, -2 * Z[::-1], Z), **rule)[2]
    np.testing.assert_allclose(after[:, fold == 2], before[:, fold == 2], rtol=1e-9)
    assert not np.allclose(after[:, fold != 2], before[:, fold != 2])
    np.testing.assert_allclose(np.bincount(fold, before.sum(axis=0)), np.bincount(fold))
    assert (pd.Series(fold).groupby(BLOCKS.to_numpy()).nunique() == 1).all()


def test_no_weight_changes_as_a_score_beyond_the_cut_grows():
    grown = np.where(np.abs(Z) > 1.96, 3 * Z, Z)
    np.testing.assert_array_equal(tail_weights(grown, fdr=0.05)[2], tail_weights(Z, fdr=0.05)[2])


@pytest.mark.parametrize(("dependence", "method"), [("independent", "bh"), ("arbitrary", "by")])
def test_the_fdr_rule_is_scipys_on_weighted_pvalues(dependence, method):
    result, _, weights = tail_weights(Z, fdr=0.05, dependence=dependence)
    ratios = stats.norm.sf(np.abs(Z)) / np.where(Z > 0, *weights)
    ratios = np.where(2 * stats.norm.sf(np.abs(Z)) <= 0.05, np.minimum(ratios, 1), 1)
    expected = stats.false_discovery_control(ratios, method=method) <= 0.05
    np.testing.assert_array_equal(result.reject, expected)
    assert result.discoveries > 1.2 * result.baseline_discoveries
    assert ("within a block" in result.guarantee) == (dependence == "arbitrary")


def longest_list(result, rate, q, full=5):
    """By the definition: the longest list that passes with the weights that its length earns."""
    p, w = result.tested_pvalues.to_numpy(), result.weights.to_numpy()
    for length in range(60, 0, -1):
        earned = np.minimum(w, 1 + (w - 1) * min(length, full) / full)
        if rate == "fdr":
            found = (p <= q * length / p.size * earned) & (result.pvalues.to_numpy() <= 0.05)
        else:
            found = holm_in_folds(p * w / earned, w, decision_of(result).shares.fold, q)
        if found.sum() >= length:
            return found
    return np.zeros(p.size, bool)


@pytest.mark.parametrize("rate", ["fdr", "fwer"])
def test_a_short_list_earns_only_part_of_its_weights(rate):
    lengths, withheld = set(), 0
    for strong in range(8):
        # The pilots foretell these scores, but only a few of them are large.
        z = np.clip(Z, -2.1, 2.1)
        rows = np.argsort(-np.abs(Z))[:strong]
        z[rows] = np.sign(Z[rows]) * np.linspace(4.4, 3.6, strong)
        result = tail_weights(z, **{rate: 0.01})[0]
        np.testing.assert_array_equal(result.reject, longest_list(result, rate, 0.01))
        np.testing.assert_array_equal(result.reject, result.tested_pvalues <= result.thresholds)
        for level in np.geomspace(0.001, 0.01, 6):
            expected = longest_list(result, rate, level)
            np.testing.assert_array_equal(result.adjusted <= level, expected)
            withheld += (longest_list(result, rate, level, full=1) & ~expected).sum()
        lengths.add(result.discoveries)
    assert withheld
    assert lengths & {1, 2, 3, 4}


def test_error_rates_under_independence():
    false_share, any_false = [], []
    for seed in range(40):
        main, pilots, null = collection(seed, 400, [15], null_fraction=0.5)
        design, main = oa.Design.from_evidence(pilots, ["depth"]), oa.read_study(main)
        found = design.test(main, fdr=0.2).reject.to_numpy()
        false_share.append(found[null].sum() / max(found.sum(), 1))
        any_false.append(design.test(main, fwer=0.2).reject.to_numpy()[null].any())
    assert 0.1 < np.mean(false_share) <= 0.2 + 3 * stats.sem(false_share)
    assert np.mean(any_false) <= 0.2 + 3 * np.sqrt(0.2 * 0.8 / 40)


@pytest.mark.parametrize("annotation", ["depth", "kind"])
def test_a_useful_annotation_finds_more_real_effects(annotation):
    main, _, null = collection(1, 8000, [])
    main.loc[::7, annotation] = None
    result = oa.discover(main, annotations=[annotation, "noise"], fdr=0.05)
    assert result.reject[~null].sum() > 1.1 * result.baseline_reject[~null].sum()
    assert result.evidence["weight"].tolist() == [1, 0]


def test_an_effect_that_rises_and_falls_is_followed():
    rng = np.random.default_rng(0)
    x = rng.normal(size=6000)
    z = rng.normal(size=x.size) + 3 * (np.abs(x) < 0.4) * (rng.random(x.size) < 0.3)
    result = oa.discover(pd.DataFrame({"id": range(x.size), "z": z, "x": x}), [], ["x"], fdr=0.05)
    assert result.weights[np.abs(x) < 0.3].mean() > 5 * result.weights[np.abs(x) > 1].mean()


def test_useless_evidence_costs_next_to_nothing():
    main, pilots, _ = collection(2, 4000)
    result = oa.discover(main, list(map(shuffled, pilots, [0, 1])), ["noise"], fdr=0.05)
    assert result.discoveries >= 0.97 * result.baseline_discoveries > 100
    assert set(result.evidence["verdict"]) == {"of no use"}


def test_pilots_are_weighted_by_what_they_foretell():
    main, (large, small, other), _ = collection(3, 3000, [60, 12, 30])
    pilots = {"large": large, "small": small, "noise": shuffled(other), "back": other[::2]}
    pilots["back"] = pilots["back"].assign(effect=-pilots["back"]["effect"])
    with pytest.warns(oa.OptallocWarning, match="back: The contrast may be reversed"):
        result = oa.discover(main, pilots, fdr=0.05)
    used = result.evidence.set_index("name")
    assert used["weight"]["large"] > 2 * used["weight"]["small"]
    assert used["weight"][["noise", "back"]].tolist() == [0, 0]
    assert (used["verdict"]["back"], used["rows"]["back"]) == ("seems reversed", 1500)
    assert used["weight"].sum() == pytest.approx(result.trust)
    known = oa.Design.from_pilot(large, 60, 40, trust="learn").test(main, fdr=0.05)
    assert result.discoveries >= 0.95 * known.discoveries > result.baseline_discoveries


@pytest.mark.parametrize("unsigned", ["pilot", "main"])
def test_a_table_of_pvalues_alone_serves_too(unsigned):
    main, (pilot,), _ = collection(4, 4000, [60])
    tables = {"main": main, "pilot": pilot}
    tables[unsigned] = oa.read_study(tables[unsigned]).to_frame()[["id", "pvalue"]]
    result = oa.discover(tables["main"], [tables["pilot"]], fdr=0.05)
    assert not result.directional
    assert result.discoveries > 1.2 * result.baseline_discoveries


@pytest.mark.filterwarnings("ignore:.*reversed")
@pytest.mark.parametrize(
    ("rule", "rows", "peer"),
    [
        ({"fwer": 0.05, "dependence": "arbitrary"}, 1500, lambda p: p * p.size),
        ({"fwer": 0.05, "k": 2}, 1500, lambda p: p * p.size),
        ({"fdr": 0.05, "dependence": "arbitrary"}, 1500, "by"),
        ({"fdr": 0.05}, 19, "bh"),
    ],
)
def test_a_hedge_keeps_what_half_the_level_finds(rule, rows, peer):
    main, good = MAIN.iloc[np.argsort(NULL, kind="stable")[10:]][:rows], PILOTS[0]
    p = oa.read_study(main).pvalues
    safe = (peer(p) if callable(peer) else stats.false_discovery_control(p, method=peer)) <= 0.025
    assert safe.sum() > 5
    for pilot in shuffled(good), good.assign(effect=-good["effect"]), good:
        result = oa.discover(main, [pilot], **rule)
        assert result.reject[safe].all()
        assert (result.weights.min(), result.weights.mean()) >= (0.5, 1 - 1e-9)
        assert "they are hedged" in " ".join(repr(result).split())
    assert result.discoveries >= result.baseline_discoveries
