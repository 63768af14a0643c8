"""How the chance of a score beyond the cut varies with the annotations: an additive logit."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from optalloc._inputs import Floats, Ints
from optalloc._numerics import totals
from optalloc.study import Annotation

# A number is binned by its normal score, so that the few rows at either end have bins of their own.
_SCORES = np.linspace(-3, 3, 25)
_BENDS = 4
#: The commonest classes of a text column are told apart, and the rest are one more class.
_MOST_CLASSES = 200
#: An annotation is used only if its score test has a p-value below this.
_ADMISSION = 0.02
#: The prior SDs of an annotation's terms, on the logit scale, from which the data choose one.
_PRIOR_SDS = np.geomspace(0.03, 1.5, 8)
_SWEEPS = 4


class Binned(NamedTuple):
    """An annotation: each row's bin, and by bin the terms of its effect.

    If it is `ordered`, the first term is a trend.
    """

    bin: Ints
    terms: Floats
    ordered: bool


def binned_numbers(values: Floats) -> Binned:
    """Return a trend in the normal scores, a few bends, and a term for a blank."""
    blank = np.isnan(values)
    rising = np.sort(values[~blank])
    if not rising.size:
        return Binned(np.zeros(values.size, np.intp), np.zeros((1, 1)), True)
    shares = special.ndtr((_SCORES[1:] + _SCORES[:-1]) / 2)
    # A value that many rows share has a bin of its own, between the two edges that it makes.
    marks = np.unique(rising[(shares * rising.size).astype(np.intp)])
    tied = marks[rising.searchsorted(marks, "right") - rising.searchsorted(marks) > 1]
    edges = np.union1d(marks, np.nextafter(tied, np.inf))
    below = np.r_[0, rising.searchsorted(edges), rising.size] / rising.size
    score = np.clip(special.ndtri((below[1:] + below[:-1]) / 2), *_SCORES[[0, -1]])
    k = np.arange(1, _BENDS + 1)
    bends = np.cos(np.pi * k * (score[:, None] - _SCORES[0]) / np.ptp(_SCORES)) / k
    terms = np.zeros((score.size + 1, _BENDS + 2))
    terms[:-1, :-1], terms[-1, -1] = np.c_[score, bends], 2.0
    return Binned(np.where(blank, score.size, edges.searchsorted(values, "right")), terms, True)


def binned_classes(values: pd.Categorical) -> Binned:
    """Return a term for each class. A blank is a class too."""
    codes = values.codes.astype(np.intp) + 1
    rows = np.bincount(codes, minlength=len(values.categories) + 1)
    commonest = np.lexsort((np.array(["", *values.categories.astype(str)]), -rows))
    place = np.minimum(np.argsort(commonest), _MOST_CLASSES)
    return Binned(place[codes], np.eye(min(int((rows > 0).sum()), _MOST_CLASSES + 1)), False)


def binned(values: Annotation) -> Binned:
    return binned_classes(values) if isinstance(values, pd.Categorical) else binned_numbers(values)


class _Score(NamedTuple):
    """The score and the information of an annotation's terms, given an intercept."""

    score: Floats
    information: Floats
    terms: Floats

    @classmethod
    def of(cls, annotation: Binned, residual: Floats, weight: Floats) -> _Score:
        bins = len(annotation.terms)
        residual, weight = (totals(annotation.bin, x, bins) for x in (residual, weight))
        terms = annotation.terms - weight @ annotation.terms / weight.sum()
        return cls(residual @ terms, (terms.T * weight) @ terms, terms)

    def pvalue(self, ordered: bool) -> float:
        values, vectors = np.linalg.eigh(self.information)
        # The χ² law fails in a direction that rests on a handful of rows.
        seen = values > min(1.0, values[-1] / 2) + 1e-9
        if not seen.any():
            return 1.0
        p = special.chdtrc(seen.sum(), ((self.score @ vectors[:, seen]) ** 2 / values[seen]).sum())
        if not ordered or self.information[0, 0] < 1e-9:
            return float(p)
        return 2 * float(min(p, special.chdtrc(1, self.score[0] ** 2 / self.information[0, 0])))

    def effect(self) -> Floats:
        """Return the posterior mean by bin, under the prior that makes the score likeliest."""
        values, vectors = np.linalg.eigh(self.information)
        rotated, precision = self.score @ vectors, values + _PRIOR_SDS[:, None] ** -2
        fit = (rotated**2 / precision - np.log(precision * _PRIOR_SDS[:, None] ** 2)).sum(axis=1)
        return self.terms @ (vectors @ (rotated / precision[fit.argmax()]))


def shifts(
    annotations: Sequence[Binned], hits: Floats, rows: Floats, expected: Floats
) -> tuple[Floats, list[int]]:
    """Return what the annotations add to each cell's logit, and which of them were admitted.

    A cell has `hits` among its `rows`, where a share `expected` would be without annotations.
    They are admitted one at a time, the most telling first, and fitted by backfitting.
    """
    offset, effects = special.logit(np.clip(expected, 1e-3, 1 - 1e-3)), dict[int, Floats]()
    shift, intercept = np.zeros(offset.size), 0.0

    def working() -> tuple[Floats, Floats]:
        chance = special.expit(offset + intercept + shift)
        return hits - rows * chance, rows * chance * (1 - chance) + 1e-12

    while waiting := [i for i in range(len(annotations)) if i not in effects]:
        residual, weight = working()
        p = [
            _Score.of(annotations[i], residual, weight).pvalue(annotations[i].ordered)
            for i in waiting
        ]
        if min(p) >= _ADMISSION:
            break
        effects[waiting[int(np.argmin(p))]] = np.zeros(offset.size)
        for i in list(effects) * _SWEEPS:
            residual, weight = working()
            intercept += float(np.clip(residual.sum() / weight.sum(), -1, 1))
            found = _Score.of(annotations[i], residual + weight * effects[i], weight).effect()
            # Newton's method overshoots where hits are rare, so a step is held to one logit.
            step = np.clip(found[annotations[i].bin] - effects[i], -1, 1)
            effects[i] += step
            shift += step
    return (shift + intercept if effects else shift), list(effects)
