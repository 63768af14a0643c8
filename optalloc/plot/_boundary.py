"""The decisions and their boundary, in the plane of the pilot's z and the main study's."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from optalloc._numerics import Z_OF_ZERO
from optalloc.design import StudyResult
from optalloc.plot import _canvas
from optalloc.plot._canvas import BLUE, MOST_NAMED, PALE, RED, REFERENCE
from optalloc.plot._plane import FAR, Band, Plane
from optalloc.procedures import decision_of

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes

_MOST_TICKED, _BINS, _NOTCH = 200, 200, 11


def boundary(result: StudyResult, *, ax: Axes | None = None) -> Axes:
    """Plot the main study's z against the pilot's, with the decisions and their boundary.

    Each hypothesis has its own cutoff, which can depend on its variability, sample size and
    importance as well as on its pilot z. Up to 200 cutoffs are drawn one by one. More are drawn
    as a band over their range: every point beyond it is rejected, and none short of it. A test
    that is not directional is plotted in |z|.

    The cutoffs are those of `result.thresholds`, where the selector stopped on these data. An
    FDR rule that rejects nothing has none. If a few z-scores are extreme, the ends of their axis
    are squeezed onto a log scale, and shaded.

    Parameters
    ----------
    result : StudyResult
        From `Design.test`, for a design with a pilot study.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import optalloc as oa
    >>> pilot, main = oa.example_studies()
    >>> design = oa.Design.from_pilot(pilot, n_pilot=26, n_main=53)
    >>> oa.plot.boundary(design.test(main, fdr=0.05)).get_ylabel()
    'z in the main study'
    """
    _canvas.require(result, StudyResult, "result", "the result of Design.test")
    plane, ax = Plane(result), _canvas.axes(ax)
    x, m, sides = plane.pilot, plane.rows.size, (1, -1) if result.directional else (1,)
    largest = np.abs(plane.main[np.isfinite(plane.main)]).max(initial=Z_OF_ZERO)
    y = np.clip(plane.main, -largest, largest)
    cutoff, group = float(np.nan_to_num(plane.baseline_cutoff, posinf=0.0)), np.arange(m)
    squeezed = _squeeze(ax, "x", x, 0.0), _squeeze(ax, "y", y, cutoff)
    if m > _MOST_TICKED:
        across = ax.xaxis.get_transform().transform(x)
        group = ((across - across.min()) / (np.ptp(across) or 1.0) * _BINS).astype(np.intp)
    bands = {side: plane.band(group, side) for side in sides}

    reach = max(np.abs(y).max(), cutoff, 2.0)
    cutoffs = np.concatenate([band.most for band in bands.values()])
    # A weak hypothesis's far tail must not squeeze the data into a line.
    top = 1.1 * max(reach, min(cutoffs[cutoffs < FAR].max(initial=0.0), 1.3 * reach))
    top *= 1.2 if squeezed[1] else 1
    ax.set_ylim(-top if result.directional else -0.02 * (squeezed[1] or top), top)

    names = result.main.ids[plane.rows] if m <= MOST_NAMED else None
    entries, ours = _points(ax, plane, y, names), decision_of(result).procedure.label
    if any(np.isfinite(band.least).any() for band in bands.values()):
        draw = _ticks if m <= _MOST_TICKED else _ribbon
        edges = [draw(ax, band, side) for side, band in bands.items()]
        for edge in edges if names is not None else ():
            _canvas.tint(ax, edge, result.main.ids[plane.rows])
        entries.append((edges[0], "optalloc's cutoffs"))
    if np.isfinite(plane.baseline_cutoff):
        lines = [ax.axhline(s * plane.baseline_cutoff, gid="baseline", **REFERENCE) for s in sides]
        entries.append((lines[0], f"{result.baseline} cutoff"))
    ax.margins(x=0.03 if m > _MOST_TICKED else 0.1)
    z = "z" if result.directional else "|z|"
    _canvas.frame(ax, f"{z} in the pilot", f"{z} in the main study")
    if names is not None:
        _canvas.name_points(ax, x, y, names)
    _shade(ax, *squeezed)
    hidden, infinite = len(result.main) - m, np.isinf(plane.main).sum()
    unseen = result.discoveries - plane.reject.sum()
    among = f", of which {unseen:,} found" if unseen else ""
    _canvas.legend(
        ax,
        entries,
        f"{ours}, against {result.baseline}, at {result.q:.6g}.",
        "The shaded ends are squeezed onto a log scale." if any(squeezed) else "",
        f"Drawn at |z| = {largest:.3g}: {infinite:,} with p = 0." if infinite else "",
        "Points that others would cover are left out." if m > _canvas.MOST_POINTS else "",
        f"Not shown: {hidden:,} without a result in both studies{among}." if hidden else "",
    )
    return ax


def _squeeze(ax: Axes, axis: str, z: np.ndarray, cutoff: float) -> float:
    """Give extreme z-scores a quarter of the axis. Return where they start, or 0 if none is."""
    usual = np.quantile(np.abs(z), 0.95 if z.size > _MOST_TICKED else 0.5, method="lower")
    start, end = 2 * np.ceil(max(usual, 1.5 * cutoff, 4) / 2), np.abs(z).max()
    if end < 2 * start:
        return 0.0
    linear = 2.7 * np.log10(end / start)
    getattr(ax, f"set_{axis}scale")("symlog", linthresh=start, linscale=linear)
    ticks = np.array([start / 2, start, float(f"{end:.2g}")])
    ticks = np.r_[-ticks[::-1], 0, ticks]
    ticks = ticks[(ticks >= min(1.1 * z.min(), -start * (z.min() < 0))) | (axis == "y")]
    ticks = ticks[(ticks <= max(1.1 * z.max(), start)) | (axis == "y")]
    scale = getattr(ax, f"{axis}axis")
    scale.set_ticks(ticks, [f"{tick:g}".replace("-", "−") for tick in ticks])
    scale.set_ticks([], minor=True)
    return float(start)


def _shade(ax: Axes, across: float, up: float) -> None:
    limits = {"xlim": ax.get_xlim(), "ylim": ax.get_ylim()}
    spans: Any = ax.axvspan, ax.axhspan
    for span, start, ends in zip(spans, (across, up), limits.values(), strict=True):
        for end in ends:
            if 0 < start < abs(end):
                span(np.copysign(start, end), end, color="#F1EEE6", linewidth=0, zorder=0)
    ax.set(**limits)


def _points(ax: Axes, plane: Plane, y: np.ndarray, names: Any) -> list[tuple[Artist, str]]:
    ours, theirs, entries = plane.reject, plane.baseline_reject, []
    small = _canvas.marker_size(y.size)
    for gid, chosen, label, marker, color in (
        ("neither", ~ours & ~theirs, "not found", "o", PALE),
        ("both", ours & theirs, "by both", "s", "#333333"),
        ("gained", ours & ~theirs, "new", "^", RED),
        ("lost", ~ours & theirs, "lost", "x", "#8E2F9E"),
    ):
        if chosen.any():
            large = max(_canvas.marker_size(int(max(chosen.sum(), ours.sum()))), small)
            style: dict[str, Any] = {"marker": marker, "color": color}
            style["markersize"] = {"neither": small, "both": 0.8 * large}.get(gid, large)
            style["markeredgewidth"] = large / 4 * (gid == "lost")
            style["zorder"] = 1 if gid == "neither" else 3
            points = _canvas.cloud(ax, plane.pilot[chosen], y[chosen], gid, **style)
            entries.append((points, f"{label} ({chosen.sum():,})"))
            if names is not None:
                _canvas.tint(ax, points, names[chosen])
    return entries


def _ticks(ax: Axes, band: Band, side: int) -> Artist:
    width = 2.6 * _canvas.marker_size(band.left.size)
    style: dict[str, Any] = {"markersize": width, "markeredgewidth": 1.8, "color": BLUE}
    return ax.plot(band.left, side * band.least, "_", gid="boundary", **style)[0]


def _filled(edge: np.ndarray) -> np.ndarray:
    """Fill the notches left by sparse bins that lack a class of variability. No value falls."""
    from scipy import ndimage

    return ndimage.grey_closing(np.pad(edge, _NOTCH, "edge"), _NOTCH)[_NOTCH:-_NOTCH]


def _ribbon(ax: Axes, band: Band, side: int) -> Artist:
    x, off = np.c_[band.left, band.right].ravel(), max(10 * ax.get_ylim()[1], FAR)
    least, most = -_filled(-np.minimum(band.least, off)), _filled(np.minimum(band.most, off))
    inner, outer = side * least.repeat(2), side * most.repeat(2)
    style: dict[str, Any] = {"facecolor": (BLUE, 0.16), "edgecolor": BLUE, "linewidth": 0.9}
    return ax.fill_between(x, inner, outer, gid="boundary", zorder=4, **style)
