"""Pictures of simulated power: by method, and against the sample size."""

from __future__ import annotations

import textwrap
from typing import TYPE_CHECKING, Any

import numpy as np

from optalloc.plot import _canvas
from optalloc.plot._canvas import BLUE, GREY, PALE
from optalloc.simulation import Comparison, Plan, setup_of, spread_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_Z_95 = 1.96
_PREDICTED, _SIMULATED = "Bands: 80 % prediction intervals", "Bands: 95 % Monte Carlo intervals"


def power(comparison: Comparison, *, ax: Axes | None = None) -> Axes:
    """Plot each method's average power, with bars of 1.96 Monte Carlo standard errors.

    With a pilot those errors are a small part of the uncertainty, so the plot has each method's
    forecast of discoveries instead, with its 80 % prediction interval.

    A method whose error rate is not proven under the simulated truth has an open marker, and
    says so in its label. The methods share their draws, so judge a difference by the `gain` and
    `gain_se` of `Comparison.to_frame`, not by whether the bars overlap.

    Parameters
    ----------
    comparison : Comparison
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import optalloc as oa
    >>> found = oa.compare(oa.roc.Gaussian([1, 2, 3]), null_fraction=0.5, replicates=200, rng=0)
    >>> oa.plot.power(found).get_yticklabels()[0].get_text()
    'Bonferroni'
    """
    from matplotlib.lines import Line2D

    _canvas.require(comparison, Comparison, "comparison", "the result of compare")
    table = comparison.to_frame()
    if table["power"].isna().all() and not comparison.forecasts:
        raise ValueError(
            "comparison has no power to plot, since no simulated study had a non-null "
            "hypothesis: compare with a null_fraction below 1"
        )
    ax, new = _canvas.axes(ax), ~table["controls"].duplicated().to_numpy()
    # Each error rate has a heading, which takes a row.
    y = np.arange(len(table)) - 0.2 + 1.2 * new.cumsum()
    centre, errors = table["power"].to_numpy(), _Z_95 * table["power_se"].fillna(0.0).to_numpy()
    low, high, texts = centre - errors, centre + errors, [f"{x:.3g}" for x in centre]
    axis, bars, most = "Average power", "Bars: 95 % Monte Carlo intervals", 1.0
    if comparison.forecasts:
        centre, low, high = table[["median", "low", "high"]].to_numpy().T
        texts = [f"{a:,} to {b:,}" for a, b in zip(low, high, strict=True)]
        axis, bars = "Discoveries", "Medians, with 80 % prediction intervals"
        most = comparison.hypotheses
    for i, row in enumerate(table.itertuples()):
        style = _marker(isinstance(row.baseline, str), row.guaranteed)
        arms = [[centre[i] - low[i]], [high[i] - centre[i]]]
        ax.errorbar(centre[i], y[i], xerr=arms, capsize=3, **style).lines[0].set_gid(row.method)
        place: dict[str, Any] = {"xytext": (8, 0), "textcoords": "offset points", "va": "center"}
        ax.annotate(texts[i], (high[i], y[i]), **place)
    levels = {x.rate.name: x.rate.q for x in setup_of(comparison).procedures}
    for rate, first in zip(table["controls"][new], y[new], strict=True):
        heading = f"Aiming at {rate} {levels.get(rate, comparison.q):.6g}"
        where = ax.get_yaxis_transform()
        ax.text(0.015, first - 0.8, heading, transform=where, va="center", weight="bold")
    notes = np.where(table["guaranteed"], "", "\n(not proven)")
    letters = 16 if ax.figure.bbox.width < 5.5 * ax.figure.dpi else 40
    names = [textwrap.fill(label, letters, break_long_words=False) for label in table["label"]]
    ax.set_yticks(y, [name + note for name, note in zip(names, notes, strict=True)])
    ax.tick_params(axis="y", length=0)
    ax.hlines(y, 0, centre, color=PALE, linewidth=0.6, zorder=1)
    right = (1.1 + 0.055 * max(map(len, texts))) * high.max() or 1.0
    ax.set(xlim=(0, right), ylim=(y[-1] + 0.7, -0.4))
    ax.set_xticks([tick for tick in ax.get_xticks() if tick <= min(right, most) + 1e-9])
    _canvas.frame(ax, axis, "")
    keys = [(False, True, "baselines"), (True, True, "optalloc")]
    if not table["guaranteed"].all():
        keys.append((True, False, "open: error rate not proven"))
    _canvas.legend(ax, [(Line2D([], [], **_marker(*key)), label) for *key, label in keys], bars)
    return ax


def _marker(designed: bool, guaranteed: bool) -> dict[str, Any]:
    color = BLUE if designed else GREY
    return {
        "marker": "o" if designed else "s",
        "color": color,
        "markerfacecolor": color if guaranteed else "white",
        "linestyle": "none",
    }


def _margins(plan: Plan, ax: Axes) -> Axes:
    """Plot what a stepwise plan has to bring up to 0. Its average power is not the aim."""
    curve, entries = plan.to_frame(), []
    for prefix, label, needed, color, dashes, marker in (
        ("", plan.method, plan.n, BLUE, "-", "o"),
        ("baseline_", plan.baseline, plan.baseline_n, GREY, "--", "s"),
    ):
        answer = np.flatnonzero(curve["n"] == needed).tolist()
        style: dict[str, Any] = {"color": color, "linestyle": dashes, "marker": marker}
        (line,) = ax.plot(curve["n"], curve[f"{prefix}margin"], markevery=answer, **style)
        reached = f"not by n = {plan.max_n:,}" if needed is None else f"n = {needed:,}"
        entries.append((line, f"{label}: {reached}"))
    target = ax.axhline(0, color="black", linestyle=":", linewidth=1)
    entries.append((target, "every endpoint has its least power"))
    _canvas.frame(ax, f"Sample size, n ({plan.unit})", "Power to spare, weakest endpoint")
    notes = [] if plan.guaranteed else ["Neither method's error rate is proven here"]
    _canvas.legend(ax, entries, *notes)
    return ax


def sample_size(plan: Plan, *, ax: Axes | None = None) -> Axes:
    """Plot the plan's power, or true discoveries, against n for both of its methods.

    Markers show where each reaches the target. With an assurance, the curves are what is reached
    with that chance, and the bands are 80 % prediction intervals. Otherwise they are averages:
    from a pilot, with the prediction interval at the planned n; or else with bands of 1.96 Monte
    Carlo standard errors. A stepwise plan shows how far its weakest endpoint is from its least
    power.

    Parameters
    ----------
    plan : Plan
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import optalloc as oa
    >>> roc = oa.roc.from_hazard_ratio([0.5, 0.7], events=100)
    >>> plan = oa.plan(roc, power=0.8, null_fraction=0, replicates=100, rng=0)
    >>> oa.plot.sample_size(plan).get_xlabel()
    'Sample size, n (events)'
    """
    from matplotlib import ticker

    _canvas.require(plan, Plan, "plan", "the result of plan")
    ax, curve, entries = _canvas.axes(ax), plan.to_frame(), []
    if "margin" in curve:
        return _margins(plan, ax)
    n, notes = curve["n"].to_numpy(), []
    for prefix, label, needed, color, dashes, marker in (
        ("", plan.method, plan.n, BLUE, "-", "o"),
        ("baseline_", plan.baseline, plan.baseline_n, GREY, "--", "s"),
    ):
        values = curve[prefix + ("assured" if plan.assurance else plan.measure)].to_numpy()
        if plan.assurance:
            band, notes = curve[[prefix + "low", prefix + "high"]].to_numpy().T, [_PREDICTED]
        elif plan.replicates and plan.forecast is None:
            error = _Z_95 * curve[f"{prefix}{plan.measure}_se"].to_numpy()
            most = 1 if plan.measure == "power" else plan.hypotheses
            band, notes = np.clip([values - error, values + error], 0, most), [_SIMULATED]
        if notes:
            ax.fill_between(n, *band, color=color, alpha=0.18, lw=0)
        answer = np.flatnonzero(n == needed).tolist()
        style: dict[str, Any] = {"color": color, "linestyle": dashes, "marker": marker}
        (line,) = ax.plot(
            n,
            values,
            markevery=answer,
            markersize=5 if prefix else 9,
            gid=prefix + "curve",
            **style,
        )
        ax.vlines(n[answer], 0, values[answer], color=color, linestyle=dashes, linewidth=0.8)
        reached = f"not by n = {plan.max_n:,}" if needed is None else f"n = {needed:,}"
        entries.append((line, f"{label}: {reached}"))
    if not plan.assurance and (spread := spread_of(plan)) is not None:
        style = {"color": BLUE, "alpha": 0.3, "linewidth": 8, "solid_capstyle": "butt"}
        (bar,) = ax.plot([plan.n] * 2, spread[1:], gid="prediction", **style)
        entries.append((bar, "80 % prediction interval"))
    if plan.target is not None:
        target = ax.axhline(plan.target, color="black", linestyle=":", linewidth=1, gid="target")
        entries.append((target, f"target, {plan.target:,.6g}"))
    if n[-1] > 40 * n[0]:
        ax.set_xscale("log")
    else:
        ax.set_xlim(left=0)
        ax.xaxis.set_major_locator(ticker.MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    # The search can overshoot far, where the curve has too few points to be drawn truly.
    ax.set_xlim(right=min(ax.get_xlim()[1], 1.5 * max(plan.n, plan.baseline_n or plan.max_n)))
    ax.xaxis.set_major_formatter("{x:,.0f}")
    ax.set_ylim(bottom=0)
    if plan.assurance and plan.measure != "power":  # the bands go on far above the target
        ax.set_ylim(top=min(ax.get_ylim()[1], 1.2 * curve["high"][n <= 1.2 * plan.n].max()))
    measure = "Average power" if plan.measure == "power" else "Expected true discoveries"
    if plan.assurance:
        measure = "Average power" if plan.measure == "power" else "True discoveries"
        notes.insert(0, f"Curves: reached with {100 * plan.assurance:.6g} % assurance")
    elif plan.target is None:
        notes.append("Markers: where every hypothesis has its least power")
    _canvas.frame(ax, f"Sample size, n ({plan.unit})", f"{measure} at {plan.controls} {plan.q:.6g}")
    notes += [] if plan.guaranteed else ["Neither method's error rate is proven here"]
    _canvas.legend(ax, entries, *notes)
    return ax
