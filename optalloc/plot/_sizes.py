"""Pictures of the sizes: against the effects, on the ROCs, and as functions of α."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from optalloc._display import ids
from optalloc._inputs import Floats, Ints
from optalloc.design import Design, parts_of
from optalloc.plot import _canvas
from optalloc.plot._canvas import BLUE, MOST_NAMED, PALE, REFERENCE, SIZE, STYLES
from optalloc.roc import ROC
from optalloc.sizes import Allocation, SizePath, path_of, scales, solution_of

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes

# Weak effects get sizes down to 1e-308, so the log axes stop this far below Šidák's size.
_DEPTH = 1e-4
_ALPHAS = np.r_[np.geomspace(1e-3, 0.4, 22), 1 - np.geomspace(0.5, 0.01, 9)]
_MOST_SOLVED_WHOLE = 5000


def _sidak(alpha: Any, m: int) -> Any:
    return -np.expm1(np.log1p(-alpha) / m)


def _scale(allocation: Allocation) -> tuple[float, float]:
    """Return Šidák's size, and the power of ten below which sizes are off the axis."""
    if not 0 < allocation.alpha < 1:
        raise ValueError(
            f"at alpha = {allocation.alpha:g} there is no budget to share, and so nothing to "
            "plot: use an alpha strictly between 0 and 1"
        )
    problem, sizes, _ = solution_of(allocation)
    equal = float(_sidak(allocation.alpha, int(problem.funded.sum())))
    top = min(equal, sizes.max())
    lowest = sizes[sizes >= _DEPTH * top].min(initial=top)
    return equal, 10 ** float(np.floor(np.log10(lowest / 2)))


def _power_name(roc: ROC) -> str:
    return "Power, as the pilot predicts it" if roc._predictive else "Power"


def strength(allocation: Allocation, design: Design | None) -> tuple[Floats, str]:
    """Return what the sizes are plotted against, and its name."""
    if design is not None and (posterior := parts_of(design).model.posterior) is not None:
        return posterior.z, "z in the pilot" if posterior.signs.any() else "|z| in the pilot"
    roc, funded = allocation.roc, solution_of(allocation).problem.funded
    if (effects := roc._effects()) is not None:
        return effects, "Effect"
    power = roc.power(funded * _sidak(allocation.alpha, funded.sum()))
    return np.asarray(power), "Power with equal shares"


def _allocation(source: Allocation | Design, alpha: float | None) -> Allocation:
    _canvas.require(source, Allocation | Design, "source", "a Design, or the result of allocate")
    if isinstance(source, Design):
        return source.allocate(alpha)
    if alpha is not None:
        raise ValueError("alpha is for a Design: an Allocation has its own, so leave it out")
    return source


def sizes(
    source: Allocation | Design, *, alpha: float | None = None, ax: Axes | None = None
) -> Axes:
    """Plot each test's size (its own significance level) against its effect.

    A design from a pilot is plotted against the pilot's z. Curves that have no `effect` are
    plotted against their power with equal sizes. Sizes of 0, and those too small for the log
    axis, are marked on its floor. A large pilot is fitted in classes of variability, each of
    which makes a band in a shade of its own. The dashed line is Šidák's equal share.

    Parameters
    ----------
    source : Allocation or Design
    alpha : float, optional
        For a design, as in `Design.allocate`.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import optalloc as oa
    >>> oa.plot.sizes(oa.allocate(oa.roc.Gaussian([1, 2, 3, 5]))).get_xlabel()
    'Effect'
    """
    design = source if isinstance(source, Design) else None
    return draw_sizes(_allocation(source, alpha), design, ax)


def draw_sizes(allocation: Allocation, design: Design | None, ax: Axes | None) -> Axes:
    from matplotlib import colormaps

    (equal, floor), (x, xlabel) = _scale(allocation), strength(allocation, design)
    ax, (problem, sizes, _), known = _canvas.axes(ax), solution_of(allocation), ~np.isnan(x)
    ax.set_yscale("log")
    y, entries, notes = np.maximum(sizes, floor), [], [f"The budget is α = {allocation.alpha:.6g}."]
    names = ids(problem.labels, sizes.size) if sizes.size <= MOST_NAMED else None
    groups = [("sizes", sizes >= floor, "one test", "o", BLUE)]
    posterior = None if design is None else parts_of(design).model.posterior
    last = int(posterior.stratum.max()) if posterior and allocation.roc._predictive else 0
    if posterior is not None and last > 0:
        shades = colormaps["viridis"](np.linspace(0.85, 0, last + 1))
        ends = {0: "least variable", last: "most variable"}
        groups = [
            ("sizes", (sizes >= floor) & (posterior.stratum == i), ends.get(i, ""), "o", shade)
            for i, shade in enumerate(shades)
        ]
        notes.append(
            f"Bands: the pilot's {last + 1} classes of variability (by standard error), each "
            "with its own prior. Some may overlap."
        )
    if problem.importance is not None:
        notes.append("Sizes also depend on importance.")
    tiny, zero = (sizes < floor) & (sizes > 0), sizes == 0
    groups.append(("tiny", tiny, f"below {floor:g} ({(tiny & known).sum():,})", "v", _canvas.RED))
    groups.append(("zero", zero, f"size 0 ({(zero & known).sum():,})", "x", _canvas.RED))
    for i, (gid, chosen, label, marker, color) in enumerate(groups):
        if (chosen := chosen & known).any():
            # Each class is wider than the last and lies under it, so that none is hidden.
            width = _canvas.marker_size(sizes.size) * (
                0.7 + 2 * i / last if last and i <= last else 1
            )
            style = {"marker": marker, "markersize": width, "zorder": 2 - i / 100}
            points = _canvas.cloud(ax, x[chosen], y[chosen], gid, color=color, **style)
            entries += [(points, label)] if label else []
            if names is not None:
                _canvas.tint(ax, points, names[chosen])
    entries.append((ax.axhline(equal, gid="equal", **REFERENCE), f"equal share, {equal:.2g}"))
    _size_axis(ax, np.append(sizes[known], equal), floor)
    ax.margins(x=0.07)
    _canvas.frame(ax, xlabel, SIZE)
    if names is not None:
        _canvas.name_points(ax, x[known], y[known], names[known])
    notes += [] if known.all() else [f"Not shown: {(~known).sum():,} without a pilot result."]
    _canvas.legend(ax, entries, *notes)
    return ax


def _size_axis(ax: Axes, sizes: Floats, floor: float) -> None:
    """Fit the log axis to the sizes, and say on it if its floor stands for smaller ones too."""
    from matplotlib import ticker

    low, high = max(sizes.min(), floor), sizes.max()
    margin = max((high / low) ** 0.06, 1.5)
    ax.set_ylim(low / margin, high * margin)
    decades = np.log10(high / low)
    first, last = round(np.log10(floor)), int(np.log10(high * margin)) + 1
    steps = (1, 1.5, 2, 3, 5, 7) if decades < 0.7 else (1, 2, 5) if decades < 2 else (1,)
    ticks = np.outer(10.0 ** np.arange(first, last, 1 + decades // 9), steps).ravel()
    ticks = ticks[(ticks >= low / margin) & (ticks <= high * margin)]
    labels = [f"{tick:g}" if floor > 5e-5 else f"{tick:.0e}" for tick in ticks]
    if sizes.min() < floor:
        labels[0] = f"≤ {labels[0]}"
    ax.set_yticks(ticks, labels)
    ax.yaxis.set_minor_formatter(ticker.NullFormatter())


def _spread(values: Floats) -> Ints:
    """Return as many hypotheses as there are line styles, spread from the highest value down."""
    if values.size <= len(STYLES):
        return np.arange(values.size)  # so that each keeps its style from plot to plot
    targets = np.linspace(values.min(), values.max(), len(STYLES))
    rows = np.unique([np.argmin(np.abs(values - target)) for target in targets])
    return rows[np.argsort(-values[rows], kind="stable")]


def _selection(shown: int, m: int) -> str:
    return "" if shown == m else f"Curves for {shown} of the {m:,} hypotheses."


def rocs(
    source: Allocation | Design, *, alpha: float | None = None, ax: Axes | None = None
) -> Axes:
    """Plot power against size, with a marker where the allocation puts each test.

    Up to six curves are drawn, spread from the most powerful test to the least. The other tests
    show as their points alone.

    Parameters
    ----------
    source, alpha, ax
        As in `sizes`.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import optalloc as oa
    >>> oa.plot.rocs(oa.allocate(oa.roc.StudentT([2, 3, 4], df=20))).get_ylabel()
    'Power'
    """
    allocation = _allocation(source, alpha)
    equal, floor = _scale(allocation)
    ax, (problem, sizes, _) = _canvas.axes(ax), solution_of(allocation)
    power = np.asarray(allocation.power)
    rows, names = _spread(power), ids(problem.labels, sizes.size)
    ax.set_xscale("log")
    entries: list[tuple[Artist, str]] = []
    for row, (color, dashes, marker) in zip(rows, _canvas.styles(names[rows]), strict=True):
        seen = sizes[row] >= floor
        grid = np.union1d(np.geomspace(floor, 1, 200), max(sizes[row], floor))
        curve = allocation.roc._take(np.array([row])).power(grid[:, None])[:, 0]
        style = {"color": color, "linestyle": dashes, "marker": marker if seen else "none"}
        point = [int(np.searchsorted(grid, sizes[row]))]
        (line,) = ax.plot(grid, curve, markevery=point, markersize=7, gid="roc", **style)
        off = "" if seen else f" (size < {floor:g})" if sizes[row] else " (size 0)"
        entries.append((line, _canvas.name(names[row]) + off))
    others = sizes >= floor
    others[rows] = False
    if others.any():
        style = {"marker": "o", "markersize": _canvas.marker_size(sizes.size), "color": PALE}
        points = _canvas.cloud(ax, sizes[others], power[others], "others", zorder=1, **style)
        entries.append((points, "other tests"))
    entries.append((ax.axvline(equal, gid="equal", **REFERENCE), "equal share"))
    ax.set(xlim=(floor, 1), ylim=(-0.03, 1.03))
    _canvas.frame(ax, SIZE, _power_name(allocation.roc))
    marked = f"Markers: each test's size at α = {allocation.alpha:.6g}."
    _canvas.legend(ax, entries, marked, _selection(rows.size, sizes.size))
    return ax


def _paths(function: SizePath, rows: Ints) -> Floats:
    """Return the sizes of some hypotheses, by α and hypothesis."""
    roc = function.roc
    smooth = roc is not None and roc._concave and not roc._corners
    if not smooth or function.equal or len(function) <= _MOST_SOLVED_WHOLE:
        return np.array([function.at(float(alpha))[rows] for alpha in _ALPHAS])
    # Without corners the price alone fixes a size, so the other hypotheses need not be solved.
    log_prices = function.everyone.log_prices_for(-np.log1p(-_ALPHAS), scales.cost)
    return scales.size(function.cells.solved(log_prices, rows)) * function.funded[rows]


def size_functions(source: Any, *, ax: Axes | None = None) -> Axes:
    """Plot the sizes A_m(α) against α from 0.001 to 0.99, with Šidák's for reference.

    Up to six curves are drawn, spread from the largest size at α = 0.05 to the smallest. For an
    Allocation they are those of the hypotheses that `rocs` shows.

    Parameters
    ----------
    source : Design, Allocation, size function or callable
        For a constrained allocation these are the fixed shares that the selectors use.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import optalloc as oa
    >>> oa.plot.size_functions(oa.OptimalSizes(oa.roc.Gaussian([1, 2, 4]))).get_ylabel()
    "Size (a test's own significance level)"
    """
    if not callable(source):
        what = "a Design, an Allocation or a size function"
        _canvas.require(source, Allocation | Design, "source", what)
    function = path_of(source.sizes if isinstance(source, Design) else source)
    ax, m = _canvas.axes(ax), len(function)
    funded, usual = int(function.funded.sum()), function.at(0.05)
    equal, names = _sidak(_ALPHAS, funded), ids(function.labels, m)
    rows = _spread(np.log(np.maximum(usual, _DEPTH * _sidak(0.05, funded))))
    if isinstance(source, Allocation):
        rows = _spread(np.asarray(source.power))
    paths = _paths(function, rows)
    floor = min(max(paths.min(), _DEPTH * equal[0]), equal[0]) / 2
    ax.set(xscale="log", yscale="log")
    entries = []
    for i, (color, dashes, marker) in enumerate(_canvas.styles(names[rows])):
        # Staggered markers keep hypotheses with the same curve visible.
        style = {"color": color, "linestyle": dashes, "marker": marker, "markevery": (i, 6)}
        (line,) = ax.plot(_ALPHAS, paths[:, i], markersize=5, gid="size function", **style)
        off = "" if paths[:, i].max() >= floor else " (off the axis)"
        entries.append((line, _canvas.name(names[rows[i]]) + off))
    entries.append((ax.plot(_ALPHAS, equal, gid="equal", **REFERENCE)[0], "equal share"))
    ax.set(xlim=(_ALPHAS[0], 1), ylim=(floor, 2 * max(paths.max(), equal[-1])))
    _canvas.frame(ax, "Error budget α", SIZE)
    _canvas.legend(ax, entries, _selection(rows.size, m))
    return ax
