"""How the bound on the false share grows with the length of the list."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from optalloc.plot import _canvas
from optalloc.procedures import Result, decision_of, envelope_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: The plot reaches so many times as far as the longer list, and at least to this length.
_BEYOND, _SHORTEST = 2.5, 30


def false_share(result: Result, *, ax: Axes | None = None) -> Axes:
    """Plot the bound on the false share against the length of the list, best hypotheses first.

    The whole curve holds with the result's confidence, so any point on it may be quoted.

    Parameters
    ----------
    result : Result
        For `fdp`, by permutation or with ``dependence="arbitrary"``.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import optalloc as oa
    >>> result = oa.control_fdp([0.001, 0.004, 0.3], oa.SidakSizes(3), dependence="arbitrary")
    >>> oa.plot.false_share(result).get_xlabel()
    'Length of the list'
    """
    from matplotlib.ticker import MaxNLocator

    _canvas.require(result, Result, "result", "the result of discover or control_fdp")
    decision = decision_of(result)
    ours, theirs = decision.sets.envelope, envelope_of(decision.baseline)
    assert theirs is not None
    longest = max(int(_BEYOND * max(result.discoveries, result.baseline_discoveries)), _SHORTEST)
    curves = [(ours, result.discoveries, "optalloc", _canvas.STYLES[0])]
    if not np.array_equal(ours.scores, theirs.scores):
        curves.append((theirs, result.baseline_discoveries, result.baseline, _canvas.STYLES[1]))
    ax, entries = _canvas.axes(ax), []
    for envelope, listed, name, (color, dashes, marker) in curves:
        percent = 100 * envelope.false_shares()[:longest]
        (line,) = ax.plot(np.arange(1, percent.size + 1), percent, gid=name, clip_on=False)
        line.set(color=color, linestyle=dashes, linewidth=1.4)
        if listed:
            line.set(marker=marker, markevery=[listed - 1])
        entries.append((line, f"{name}: {listed:,} listed"))
    entries.append((ax.axhline(100 * result.q, gid="level", **_canvas.REFERENCE), "the level"))
    ax.set_xlim(left=0)
    ax.set_ylim(bottom=0)
    ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    _canvas.frame(ax, "Length of the list", "False share is at most (%)")
    note = f"{result.error_rate} {decision.procedure.rate.level}."
    _canvas.legend(ax, [*entries], note, "" if result.guaranteed else "The bound is approximate.")
    return ax
