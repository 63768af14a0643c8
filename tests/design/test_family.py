"""Tables of the top rows, and one-sided p-values, from reading to the decisions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import optalloc as oa
from tests.studies import pair

M = 2000
PILOT, MAIN, _ = pair(3, m=M)
WHOLE = oa.read_study(MAIN)
TOP = MAIN[WHOLE.pvalues < 0.01]


@pytest.mark.parametrize("level", [{"fdr": 0.01}, {"fwer": 0.05}])
@pytest.mark.parametrize("trust", [0, 0.9])
def test_top_rows_with_their_family_size_decide_as_the_whole_table(level, trust):
    design = oa.Design.from_pilot(PILOT[:300], 20, 40, trust=trust, directional=False)
    whole = design.test(WHOLE, **level)
    top = design.test(oa.read_study(TOP, family_size=M), **level)
    assert whole.discoveries > 0
    assert_array_equal(top.reject, whole.reject[top.main.ids])
    assert top.baseline_discoveries == whole.baseline_discoveries
    assert "no more than 2,000 hypotheses were tested" in top.guarantee


def test_a_family_with_unlisted_rows_is_not_learned_from():
    design = oa.Design.from_pilot(PILOT[:1000], 20, 40, trust="learn")
    result = design.test(oa.read_study(TOP, family_size=M), fdr=0.01)
    bh = stats.false_discovery_control(WHOLE.pvalues) <= 0.01
    assert result.baseline_discoveries == bh.sum()
    assert 0 < result.discoveries < len(TOP)
    assert result.trust == 0.9


def test_top_rows_draw_a_warning_unless_the_design_makes_up_the_family():
    design = oa.Design.from_pilot(PILOT, 20, 40)
    design.test(TOP, fdr=0.05)
    with pytest.warns(oa.OptallocWarning, match="--family-size"):
        oa.Design.from_pilot(PILOT[:300], 20, 40).test(TOP, fdr=0.05)
    with pytest.raises(ValueError, match="only one of them"):
        design.test(oa.read_study(TOP, family_size=M), fdr=0.05, drop_absent=True)


def test_a_pilot_of_winners_draws_a_warning():
    with pytest.warns(oa.OptallocWarning, match="winners"):
        oa.Design.from_pilot(TOP, 20, 40)


def test_one_sided_pvalues_are_tested_as_they_are_and_give_a_pilot_its_direction():
    def upper(frame):
        z = oa.read_study(frame).z
        return oa.read_study(frame[["id"]].assign(p=stats.norm.sf(z)), alternative="greater")

    design = oa.Design.from_pilot(upper(PILOT), 20, 40)
    result = design.test(upper(MAIN), fdr=0.05)
    assert not result.directional
    assert_allclose(result.tested_pvalues, stats.norm.sf(WHOLE.z))
    assert result.discoveries > 0
    assert np.all(WHOLE.z[result.reject] > 0)
    assert design.directional
