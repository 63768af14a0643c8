import numpy as np
import pandas as pd
import pytest

import optalloc as oa
from tests.plot.drawing import artists, axes, legend, points

ROC = oa.roc.Gaussian([1, 2, 3, 4])


@pytest.mark.parametrize("options", [{}, {"correlation": 0.3}, {"dependence": "arbitrary"}])
def test_each_method_has_its_power_its_interval_and_its_standing(options):
    comparison = oa.compare(ROC, null_fraction=0.5, replicates=100, rng=0, **options)
    ax = oa.plot.power(comparison, ax=axes())
    labels = dict(zip(ax.get_yticks(), ax.get_yticklabels(), strict=True))
    for row, bar in zip(comparison.to_frame().itertuples(), ax.containers, strict=True):
        marker, _, (whiskers,) = bar.lines
        ((power, height),) = marker.get_xydata()
        assert power == row.power
        ends = row.power + 1.96 * row.power_se * np.array([-1, 1])
        assert whiskers.get_segments()[0][:, 0] == pytest.approx(ends)
        shown = labels[height].get_text().replace("\n", " ")
        assert shown == row.label + " (not proven)" * (not row.guaranteed)
        assert (marker.get_markerfacecolor() != "white") == row.guaranteed


def test_there_is_no_power_under_the_global_null():
    with pytest.raises(ValueError, match="null_fraction below 1"):
        oa.plot.power(oa.compare(ROC, null_fraction=1, replicates=10, rng=0), ax=axes())


@pytest.mark.parametrize("target", [{"power": 0.7}, {"discoveries": 1.5}])
def test_the_curves_are_the_plans_and_are_marked_at_its_answers(target):
    roc = oa.roc.from_hazard_ratio([0.4, 0.6, 0.7], events=100)
    plan = oa.plan(roc, null_fraction=0, replicates=50, rng=0, **target)
    ax, curve = oa.plot.sample_size(plan, ax=axes()), plan.to_frame()
    for prefix, n, label in zip(
        ("", "baseline_"), (plan.n, plan.baseline_n), legend(ax), strict=False
    ):
        (line,) = artists(ax, prefix + "curve")
        assert line.get_xydata() == pytest.approx(curve[["n", prefix + plan.measure]].to_numpy())
        assert line.get_xdata()[line.get_markevery()].tolist() == [n]
        assert label == f"{plan.baseline if prefix else plan.method}: n = {n}"
    assert points(ax, "target")[0, 1] == plan.target
    assert ax.get_xlabel() == "Sample size, n (events)"


def test_a_pilot_brings_prediction_intervals():
    design = oa.Design.from_pilot(pd.DataFrame({"id": list("abcd"), "z": [3, 2.5, 2, 1]}), 20, 40)
    comparison = design.compare(replicates=100, rng=0)
    bars = [bar.lines[2][0] for bar in oa.plot.power(comparison, ax=axes()).containers]
    ends = [bar.get_segments()[0][:, 0].tolist() for bar in bars]
    assert ends == comparison.to_frame()[["low", "high"]].to_numpy().tolist()

    plan = design.plan(discoveries=2, replicates=100, rng=0)
    bar = points(oa.plot.sample_size(plan, ax=axes()), "prediction")
    assert bar.tolist() == [[plan.n, end] for end in plan.forecast.interval]

    plan = design.plan(discoveries=2, assurance=0.8, replicates=100, rng=0)
    curve = points(oa.plot.sample_size(plan, ax=axes()), "curve")
    assert curve.tolist() == plan.to_frame()[["n", "assured"]].to_numpy().tolist()
