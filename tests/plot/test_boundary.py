import numpy as np
import pandas as pd
import pytest
from scipy import stats

import optalloc as oa
from tests.plot.drawing import artists, axes, four, legend, points, studies


def edges(ribbon, x):
    """Return the distances from 0 of a band's two edges, at each x."""
    across, up = ribbon.get_paths()[0].vertices.T
    knots = np.unique(across)
    heights = pd.Series(np.abs(up)).groupby(across)
    return np.interp(x, knots, heights.min()), np.interp(x, knots, heights.max())


def assert_separates(ax, result, decided):
    rejected, kept = points(ax, "both", "gained"), points(ax, "neither", "lost")
    assert len(rejected) == result.discoveries > 20
    bands = artists(ax, "boundary")
    for side, band in zip((1, -1), bands, strict=False):
        x, y = rejected[side * rejected[:, 1] > 0].T
        inner, outer = edges(band, x)
        assert (np.abs(y) >= inner - 1e-6).all()
        assert np.mean(np.abs(y) > outer) > decided  # a band over everything would separate too
        x, y = kept[side * kept[:, 1] > 0].T
        assert (np.abs(y) <= edges(band, x)[1] + 1e-6).all()
    cutoff = points(ax, "baseline")[0, 1]
    assert len(points(ax, "both", "lost")) == result.baseline_discoveries
    assert (np.abs(points(ax, "both", "lost")[:, 1]) >= cutoff).all()
    assert (np.abs(points(ax, "neither", "gained")[:, 1]) < cutoff).all()


def test_the_band_separates_the_example_study():
    pilot, main = oa.example_studies()
    design = oa.Design.from_pilot(pilot, 26, 53)
    result = design.test(main, fdr=0.05)
    ax = oa.plot.boundary(result, ax=axes())
    assert len(artists(ax, "boundary")) == 2
    assert_separates(ax, result, decided=0.2)
    bh = stats.norm.isf(0.05 * result.baseline_discoveries / len(main) / 2)
    assert points(ax, "baseline")[:, 1] == pytest.approx([bh, bh, -bh, -bh])


@pytest.mark.parametrize(
    "options",
    [{"model": "plugin"}, {"directional": False}, {"importance": np.linspace(1, 9, 600)}],
)
@pytest.mark.parametrize("level", [{"fwer": 0.05}, {"fdr": 0.1, "dependence": "arbitrary"}])
def test_the_band_separates_a_main_study_with_other_rows(options, level):
    pilot, main = studies(600)
    design = oa.Design.from_pilot(pilot, scale=2, **options)
    main.loc[600] = ["new", 0.3]
    result = design.test(main.iloc[:9:-1], **level)
    ax = oa.plot.boundary(result, ax=axes())
    assert_separates(ax, result, decided=0.5)
    assert "Not shown: 1 " in ax.get_legend().get_title().get_text()


# Every z in its far tail looks like a reversed contrast.
@pytest.mark.filterwarnings("ignore:The contrast may be reversed")
def test_a_z_at_its_drawn_cutoff_has_the_threshold_as_its_p_value():
    design, main = four()
    result = design.test(main.assign(z=[0.0, 2.05, -4.0, 0.5]), fwer=0.05)
    upper, lower = artists(oa.plot.boundary(result, ax=axes()), "boundary")
    assert (upper.get_ydata() > 0).all()
    assert (lower.get_ydata() < 0).all()
    for ticks in (upper, lower):
        there = design.test(main.assign(z=ticks.get_ydata()), fwer=0.05)
        assert there.tested_pvalues.to_numpy() == pytest.approx(result.thresholds.to_numpy())


def test_no_discoveries_means_no_boundary():
    design, main = four()
    ax = oa.plot.boundary(design.test(main.assign(z=0.1), fdr=0.05), ax=axes())
    assert legend(ax) == ["not found (4)"]


def test_a_p_value_of_zero_stays_in_view():
    design, main = four()
    main = pd.DataFrame({"id": main["id"], "pvalue": [0.5, 0.0, 1e-3, 0.2]})
    ax = oa.plot.boundary(design.test(main, fdr=0.05), ax=axes())
    assert ax.get_ylabel() == "|z| in the main study"
    assert 30 < points(ax, "both")[:, 1].max() < ax.get_ylim()[1]


def test_extreme_z_scores_neither_crush_the_rest_nor_leave_the_plot():
    pilot, main = studies(600)
    pilot.loc[:2, "z"], main.loc[:2, "z"] = [30, -25, 1], [60, -35, 20]
    ax = oa.plot.boundary(oa.Design.from_pilot(pilot, scale=2).test(main, fdr=0.05), ax=axes())
    drawn, share = points(ax, "neither", "both", "gained", "lost"), ax.transData - ax.transAxes
    assert np.sort(drawn[:, 1]) == pytest.approx(np.sort(main["z"]))
    assert (np.abs(share.transform(drawn) - 0.5) < 0.5).all()
    assert (np.diff(share.transform([[-4, -4], [4, 4]]), axis=0) > 0.3).all()
    assert "log scale" in ax.get_legend().get_title().get_text()


def test_it_says_why_it_cannot_draw():
    _, main = four()
    planned = oa.Design.from_pilot(pd.DataFrame({"id": main["id"], "effect": [1, 2, 3, 4.0]}))
    with pytest.raises(ValueError, match="no pilot study"):
        oa.plot.boundary(planned.test(main, fdr=0.05), ax=axes())
    with pytest.raises(ValueError, match="result must be"):
        oa.plot.boundary(oa.control_fdr([0.1], oa.SidakSizes(1)), ax=axes())
