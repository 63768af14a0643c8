"""The markers' empirical ROCs."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from optalloc.plot import _canvas
from optalloc.plot._canvas import REFERENCE, STYLES
from optalloc.subjects import SubjectStudy

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def markers(
    study: SubjectStudy, ids: Sequence[str] | str | None = None, *, ax: Axes | None = None
) -> Axes:
    """Plot markers' empirical ROCs, each with its AUC and that AUC's standard error.

    A marker that is lower in the cases is drawn with its low values as positive, and says so.

    Parameters
    ----------
    study : SubjectStudy
        From `read_subjects`, with two groups.
    ids : list of str, optional
        Up to six markers. By default the six whose AUCs are farthest from 1/2; being the best of
        many, those will look better here than in another study.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    _canvas.require(study, SubjectStudy, "study", "the result of read_subjects")
    auc, title = study.auc, "AUC ± standard error"
    if ids is None:
        ids = (auc.dropna() - 0.5).abs().nlargest(len(STYLES)).index.tolist()
        if len(ids) < auc.count():
            title += f"; the best {len(ids)} of {len(study):,}, so optimistic"
    ids = [ids] if isinstance(ids, str) else [str(name) for name in ids]
    if not 0 < len(ids) <= len(STYLES):
        raise ValueError(f"ids must name from 1 to {len(STYLES)} markers, not {len(ids):,}")
    curves, ax, entries = [study.marker_roc(name) for name in ids], _canvas.axes(ax), []
    ax.plot([0, 1], [0, 1], **REFERENCE)
    for name, points, (color, dashes, _) in zip(ids, curves, _canvas.styles(ids), strict=True):
        low, area = bool(auc[name] < 0.5), max(auc[name], 1 - auc[name])
        line = ax.plot(*(1 - np.flip(points, 1) if low else points), color=color, ls=dashes)[0]
        label = (
            f"{_canvas.name(name)}{' (low)' if low else ''}: {area:.2f} ± {study.auc_se[name]:.2f}"
        )
        entries.append((line, label))
    ax.set(xlim=(-0.02, 1.02), ylim=(-0.02, 1.02))
    control, case = _canvas.name(study.control), _canvas.name(study.case)
    _canvas.frame(ax, f"1 − specificity (among {control})", f"Sensitivity (among {case})")
    _canvas.legend(ax, entries, title)
    return ax
