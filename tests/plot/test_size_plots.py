import subprocess
import sys

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import optalloc as oa
from tests.catalogue import CATALOGUE
from tests.plot.drawing import AWKWARD, artists, axes, four, legend, points

PLOTS = [oa.plot.sizes, oa.plot.rocs, oa.plot.size_functions]


@pytest.mark.parametrize("family", CATALOGUE)
def test_every_family_is_drawn_at_its_sizes_and_powers(family):
    allocation = oa.allocate(CATALOGUE[family](4, np.random.default_rng(1)))
    ax = oa.plot.rocs(allocation, ax=axes())
    floor = ax.get_xlim()[0]
    for line, size, power in zip(
        artists(ax, "roc"), allocation.sizes, allocation.power, strict=True
    ):
        if size < floor:
            assert line.get_marker() == "none"
        else:
            assert line.get_xydata()[line.get_markevery()[0]] == pytest.approx([size, power])
    drawn = points(oa.plot.sizes(allocation, ax=axes()), "sizes", "tiny", "zero")
    assert np.sort(drawn[:, 1]) == pytest.approx(np.sort(np.maximum(allocation.sizes, floor)))


def test_a_roc_is_the_power_of_its_test():
    ax = oa.plot.rocs(oa.allocate(oa.roc.Gaussian([1.0, 2.5], "greater")), ax=axes())
    size, power = artists(ax, "roc")[1].get_data()
    assert power == pytest.approx(stats.norm.sf(stats.norm.isf(size) - 2.5))


def test_sizes_off_the_axis_are_marked_as_such():
    ax = oa.plot.sizes(
        oa.allocate(oa.roc.Gaussian([0.1, 2, 2], "greater"), importance=[1, 0, 1]), ax=axes()
    )
    assert [points(ax, gid)[:, 0].tolist() for gid in ("tiny", "zero", "sizes")] == [
        [0.1],
        [2],
        [2],
    ]
    assert ax.get_yticklabels()[0].get_text().startswith("≤")
    assert ax.get_yticks()[0] == pytest.approx(points(ax, "zero")[0, 1])


def test_a_design_is_drawn_against_the_pilots_z():
    design, _ = four()
    ax = oa.plot.sizes(design, alpha=0.1, ax=axes())
    expected = np.c_[[0.4, 2.0, -3.0, 2.4], design.allocate(0.1).sizes]
    assert points(ax, "sizes") == pytest.approx(expected)
    assert points(ax, "equal")[0, 1] == pytest.approx(1 - 0.9**0.25)


def test_each_band_is_a_class_of_variability():
    design = oa.Design.from_pilot(oa.example_studies()[0], 26, 53)
    ax = oa.plot.sizes(design, ax=axes())
    bands = artists(ax, "sizes")
    assert len({tuple(band.get_color()) for band in bands}) == len(bands) > 1
    assert f"{len(bands)} classes of variability" in ax.get_legend().get_title().get_text()
    assert legend(ax)[:2] == ["least variable", "most variable"]


def test_curves_without_an_effect_are_drawn_against_their_power():
    design = oa.Design.from_roc_points(
        {"a": ([1e-4, 0.01, 0.1], [0.1, 0.4, 0.7]), "b": ([1e-4, 0.03, 0.2], [0.05, 0.5, 0.8])}
    )
    drawn = points(oa.plot.sizes(design, ax=axes()), "sizes")
    assert drawn[:, 0] == pytest.approx(design.roc.power(1 - 0.95**0.5).to_numpy())


@pytest.mark.parametrize(
    "function",
    [
        oa.OptimalSizes(oa.roc.Gaussian([1, 2, 3])),
        oa.OptimalSizes(oa.roc.Gaussian(np.linspace(1, 5, 6000))),
        oa.WeightedSizes([3, 1, 0]),
        lambda alpha: alpha * np.array([0.3, 0.7]),
    ],
)
def test_size_functions_are_the_named_hypotheses_sizes(function):
    ax = oa.plot.size_functions(function, ax=axes())
    lines = artists(ax, "size function")
    assert len(lines) == min(len(function(0.5)), 6)
    for line, label in zip(lines, legend(ax), strict=False):
        for alpha, size in line.get_xydata()[::10]:
            assert size == pytest.approx(function(alpha)[int(label.split()[0])], rel=1e-5, abs=0)


def test_many_points_are_thinned_without_losing_an_outlier():
    effect = np.r_[np.random.default_rng(0).uniform(2, 4, 200_000), 7.0]
    allocation = oa.allocate(oa.roc.Gaussian(effect))
    drawn = points(oa.plot.sizes(allocation, ax=axes()), "sizes")
    assert len(drawn) < 5000
    assert [7.0, allocation.sizes[-1]] in drawn.tolist()
    assert np.diff(np.sort(drawn[drawn[:, 0] < 5, 0])).max() < 0.03


@pytest.mark.parametrize("plot", PLOTS)
def test_ids_are_text_and_no_setting_changes(plot):
    before = dict(mpl.rcParams.copy())
    allocation = oa.allocate(oa.roc.Gaussian(pd.Series([2.0, 3.0], AWKWARD[:2])))
    ax = axes()
    assert plot(allocation, ax=ax) is ax
    ax.figure.draw_without_rendering()  # mathtext would fail on the unknown command
    assert set(AWKWARD[:2]) <= {*legend(ax), *(text.get_text() for text in ax.texts)}
    assert dict(mpl.rcParams.copy()) == before


def test_curves_differ_in_more_than_colour():
    ax = oa.plot.rocs(oa.allocate(oa.roc.Gaussian(np.linspace(2, 4, 6))), ax=axes())
    assert len({line.get_marker() for line in artists(ax, "roc")}) == 6


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda roc: oa.plot.sizes(roc), "source must be"),
        (lambda roc: oa.plot.size_functions(roc), "source must be"),
        (lambda roc: oa.plot.rocs(oa.allocate(roc), alpha=0.1), "alpha is for a Design"),
        (lambda roc: oa.plot.sizes(oa.allocate(roc, 0)), "strictly between"),
        (lambda roc: oa.plot.sizes(oa.allocate(roc), ax=axes().figure), "ax must be"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call(oa.roc.Gaussian([1, 2]))


@pytest.mark.slow
def test_neither_importing_nor_reporting_loads_pyplot(tmp_path):
    script = (
        "import sys, optalloc as oa\n"
        "assert not {'matplotlib', 'jinja2'} & set(sys.modules)\n"
        "oa.write_report('r.html', oa.allocate(oa.roc.Gaussian([1, 2])))\n"
        "assert 'matplotlib.pyplot' not in sys.modules\n"
    )
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
