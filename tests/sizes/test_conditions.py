import numpy as np
import pytest

import optalloc as oa
from tests.plain import Plain


def verdicts(report):
    return [c.holds for c in (report.a1, report.a2, report.a3, report.a4)]


def test_sidak_sizes_meet_all_four():
    report = oa.check_conditions(oa.SidakSizes(10))
    assert verdicts(report) == [True] * 4
    assert report.to_frame()["proven"].all()


def test_bonferroni_fails_a1_harmlessly():
    report = oa.check_conditions(oa.BonferroniSizes(10))
    assert verdicts(report) == [False, True, True, True]
    assert report.a1.harmless
    assert report.a1.witness["size"] == 0.1


@pytest.mark.parametrize("m", [5, 1000, 5000])
def test_a4_limit_matches_a_plain_search(m):
    effect = np.abs(np.random.default_rng(m).normal(2, 1, m)) + 0.05
    sizes, plain = oa.OptimalSizes(oa.roc.Gaussian(effect, "greater")), Plain(effect, "greater")
    ends = [plain.level_where(np.sum, total) for total in (0.05, 0.05 * m)]
    table = plain.sizes(np.linspace(*ends, 30))
    report = oa.check_conditions(sizes)
    assert verdicts(report) == [True, True, True, False]
    assert report.safe_nulls == int((table.sum(axis=1) / table.max(axis=1)).min())
    assert abs(report.residual) < 1e-13
    witness = report.a4.witness
    assert m * witness["size"] > witness["total_size"]
    assert sizes(witness["alpha"])[witness["hypothesis"]] == pytest.approx(witness["size"])
    few = oa.check_conditions(sizes, report.safe_nulls).a4
    assert few.holds
    assert not few.proven
    assert not oa.check_conditions(sizes, report.safe_nulls + 1).a4.holds


def test_a_size_that_starts_late_is_flat_not_falling():
    sizes = oa.OptimalSizes(oa.roc.Gaussian([0, 2]))
    a2 = oa.check_conditions(sizes).a2
    assert (a2.holds, a2.harmless, a2.witness["hypothesis"]) == (False, True, 0)
    end = a2.witness["alpha"][1]
    assert sizes(0.999 * end)[0] == 0 < sizes(1.001 * end)[0]


def test_own_sidak_sizes_hold_on_a_grid():
    report = oa.check_conditions(lambda alpha: np.full(300, 1 - (1 - alpha) ** (1 / 300)))
    assert verdicts(report) == [True] * 4
    assert not report.a2.proven
    assert not report.a3.proven


def test_own_function_that_overspends():
    a3 = oa.check_conditions(lambda alpha: [alpha, alpha]).a3
    assert not a3.holds
    assert a3.witness["spent"] == pytest.approx(1 - (1 - a3.witness["alpha"]) ** 2)


def test_own_function_that_falls():
    def sizes(alpha):
        return [alpha / 2, alpha / 2 * (1 - 0.5 * (0.3 < alpha < 0.4))]

    a2 = oa.check_conditions(sizes).a2
    assert (a2.holds, a2.harmless) == (False, False)
    left, right = a2.witness["alpha"]
    assert sizes(left)[1] > sizes(right)[1]
    with pytest.raises(ValueError, match="must not fall"):
        oa.control_fwer([0.1, 0.1], sizes)


def test_own_function_that_jumps():
    a2 = oa.check_conditions(lambda alpha: [alpha / 4, alpha / 4 + 0.1 * (alpha > 0.5)]).a2
    assert (a2.holds, a2.harmless) == (False, True)
    assert a2.witness["alpha"][0] == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([0.01, 0.04],), "WeightedSizes"),
        ((lambda alpha: [2 * alpha, 0],), r"lie in \[0, 1\]"),
        ((oa.SidakSizes(3), 4), "max_nulls"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(ValueError, match=message):
        oa.check_conditions(*arguments)
