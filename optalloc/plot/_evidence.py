"""What `discover` learned from each annotation and pilot."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from optalloc.design import StudyResult, used_by
from optalloc.plot import _canvas

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D

_WEIGHT = "Weight (1 is an equal share)"
_POINTS, _STRATA, _MOST_CLASSES = 30, 4, 12
_BLANK = "(blank)"


def _evidence(result: StudyResult) -> pd.DataFrame:
    _canvas.require(result, StudyResult, "result", "the result of discover")
    if (table := result.evidence) is None:
        raise ValueError("result must come from discover, or from Design.from_evidence")
    return table


def _annotated(result: StudyResult, annotation: str | None) -> tuple[str, pd.DataFrame]:
    """Return an annotation's name, and each tested row's value of it, weight and p-value."""
    table, used = _evidence(result).query("kind == 'annotation'"), used_by(result)
    if used is None or table.empty:
        raise ValueError("result has no annotation to plot")
    name = table.loc[table["weight"].idxmax(), "name"] if annotation is None else annotation
    if name not in used.annotations:
        raise ValueError(f"annotation must be one of {list(used.annotations)}, not {name!r}")
    columns = {"weight": result.weights.to_numpy(), "p": result.main.pvalues}
    return name, pd.DataFrame({"value": used.annotations[name], **columns}).dropna(subset="p")


def _classes(values: pd.Series, most: int) -> pd.Series:
    """Return the commonest classes by name, and the others as one."""
    names = values.astype(object).fillna(_BLANK).astype(str)
    counts = names.value_counts()
    if len(counts) <= most:
        return names
    return names.where(names.isin(counts.index[: most - 1]), "(all others)")


def _quantiles(values: pd.Series, groups: int) -> pd.Series:
    """Number about equal groups of rising values. Ties stay together, and a blank is NaN."""
    return np.floor(groups * (values.rank() - 0.5) / max(values.count(), 1))


def weights(result: StudyResult, annotation: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Plot the mean weight against an annotation.

    Parameters
    ----------
    result : StudyResult
        From `discover`.
    annotation : str, optional
        By default the one that was used most.
    ax : matplotlib.axes.Axes, optional
    """
    (name, rows), ax = _annotated(result, annotation), _canvas.axes(ax)
    if isinstance(rows["value"].dtype, pd.CategoricalDtype):
        means = rows["weight"].groupby(_classes(rows["value"], _MOST_CLASSES)).mean().sort_values()
        mean = _dots(ax, means)
        equal = ax.axvline(1, **_canvas.REFERENCE)
        _canvas.frame(ax, _WEIGHT, _canvas.name(name))
        _canvas.legend(ax, [(mean, "mean weight"), (equal, "equal share")])
        return ax
    groups = rows.groupby(_quantiles(rows["value"], _POINTS))
    x, y = groups["value"].median(), groups["weight"].mean()
    (mean,) = ax.plot(x, y, "o-", color=_canvas.BLUE, markersize=4, gid="weights")
    entries = [(mean, "mean weight"), (ax.axhline(1, **_canvas.REFERENCE), "equal share")]
    if (x >= 0).all() and x.max() > 100 * x[x > 0].min():
        ax.set_xscale("symlog" if x.min() == 0 else "log")
    ax.set_ylim(bottom=0)
    _canvas.frame(ax, _canvas.name(name), _WEIGHT)
    blank = rows["weight"][rows["value"].isna()]
    note = (
        f"The {len(blank):,} rows without a value average {blank.mean():.2f}." if len(blank) else ""
    )
    _canvas.legend(ax, entries, note)
    return ax


def _dots(ax: Axes, values: pd.Series) -> Line2D:
    """Draw a named row for each value, the first at the bottom."""
    rows = np.arange(len(values))
    ax.hlines(rows, 0, values, color=_canvas.PALE)
    (dots,) = ax.plot(values, rows, "o", color=_canvas.BLUE, gid="weights", clip_on=False)
    ax.set_yticks(rows, list(map(_canvas.name, values.index)), parse_math=False)
    ax.set(xlim=(0, None), ylim=(-0.6, len(values) - 0.4))
    return dots


def histograms(
    result: StudyResult, annotation: str | None = None, *, ax: Axes | None = None
) -> Axes:
    """Plot the p-values' histogram in each of a few strata of an annotation.

    A useful annotation has strata that differ in their peak near 0. A safe one leaves each about
    flat towards 1. The parameters are those of `weights`.
    """
    (name, rows), ax = _annotated(result, annotation), _canvas.axes(ax)
    values, entries = rows["value"], []
    named = isinstance(values.dtype, pd.CategoricalDtype)
    strata = _classes(values, _STRATA + 1) if named else _quantiles(values, _STRATA)
    for (key, own), (color, dashes, _) in zip(
        rows.groupby(strata, dropna=False), _canvas.STYLES, strict=False
    ):
        label = _canvas.name(key)
        if not named:
            label = (
                _BLANK if pd.isna(key) else f"{own['value'].min():.3g} to {own['value'].max():.3g}"
            )
        density, edges = np.histogram(own["p"], 20, (0, 1), density=True)
        steps = ax.stairs(
            density, edges, baseline=None, color=color, linestyle=dashes, linewidth=1.6
        )
        entries.append((steps, label))
    ax.set(xlim=(0, 1), ylim=(0, None))
    _canvas.frame(ax, "p-value", "Density (1 if all are null)")
    _canvas.legend(ax, entries, _canvas.name(name))
    return ax


def pilots(result: StudyResult, *, ax: Axes | None = None) -> Axes:
    """Plot each pilot's weight. Together they make 1 if the pilots were followed all the way.

    Parameters
    ----------
    result : StudyResult
        From `discover`.
    ax : matplotlib.axes.Axes, optional
    """
    table = _evidence(result).query("kind == 'pilot'").set_index("name")
    if table.empty:
        raise ValueError("result has no pilot to plot")
    ax = _canvas.axes(ax)
    dots = _dots(ax, table["weight"][::-1])
    ax.set_xlim(0, 1)
    _canvas.frame(ax, "Weight of the pilot", "")
    reverse = list(map(_canvas.name, table.index[table["verdict"] == "seems reversed"]))
    note = f"Seems reversed: {', '.join(reverse)}." if reverse else ""
    _canvas.legend(ax, [(dots, f"together {table['weight'].sum():.2f} of 1")], note)
    return ax
