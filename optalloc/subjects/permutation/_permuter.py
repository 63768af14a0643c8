"""The permuter, and Westfall and Young's step-down on any value of each feature's statistic.

The features are ranked by their observed values. The one of rank j is held against the greatest
value among ranks j and beyond in each labelling. Going up from the last rank, that maximum changes
only about log M times, so a labelling is kept as those few records.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np

from optalloc._inputs import Floats, Ints
from optalloc._numerics import two_sided_z
from optalloc._parallel import Engine, as_seed
from optalloc.procedures import Envelope, Permuted, SignedTest, Steps, percent, whole_part
from optalloc.sizes import SidakSizes, SizePath, path_of, scales
from optalloc.subjects._statistics import Linear
from optalloc.subjects._study import SubjectStudy
from optalloc.subjects.permutation._calibration import PivotJob, Scorer, Shape
from optalloc.subjects.permutation._labellings import Labellings
from optalloc.subjects.permutation._values import TILE, Value, ValueGrid, value_at

#: Statistics that differ by less than this share of themselves are tied.
_TIED = 1e-10
T = TypeVar("T")


class _Records(NamedTuple):
    """Where a labelling's running maximum rose, in order. Places count from the weakest feature."""

    labelling: Ints
    place: Ints
    value: Floats


class _Ranking:
    """The features from the weakest to the strongest, by one `Value`."""

    def __init__(self, value: Value, model: Linear) -> None:
        self._model, self.table = model, ValueGrid(value, model, np.flatnonzero(model.df > 0))
        rows = self.table.rows
        r = model.correlations(model.contrasts(model.labels[None]), rows)
        # A little low, so that rounding cannot break a tie in favour of the observed labelling.
        observed = np.minimum(self.table(r, rows), self.table(r * (1 - _TIED), rows))[:, 0]
        observed -= 1e-12 * (1 + np.abs(observed))
        order = np.argsort(observed, kind="stable")
        self.rows, self.observed = rows[order], observed[order]

    def records(self, contrasts: Floats) -> _Records:
        best = np.full(contrasts.shape[1], -np.inf)
        found: list[tuple[Ints, Ints, Floats]] = [
            (np.empty(0, np.intp), np.empty(0, np.intp), np.empty(0))
        ]
        for start in range(0, self.rows.size, TILE):
            rows = self.rows[start : start + TILE]
            values = self.table(self._model.correlations(contrasts, rows), rows)
            rising = np.flatnonzero(values.max(axis=0) > best)
            running = np.maximum.accumulate(np.vstack([best[rising], values[:, rising]]))
            best[rising] = running[-1]
            # A record below its own feature's observed value is below all that it is held against.
            telling = running[1:] >= self.observed[start : start + TILE, None]
            place, column = np.nonzero((running[1:] > running[:-1]) & telling)
            found.append((rising[column], start + place, running[place + 1, column]))
        labelling, place, value = map(np.concatenate, zip(*found, strict=True))
        order = np.argsort(labelling, kind="stable")
        return _Records(labelling[order], place[order], value[order])


@dataclass(frozen=True, eq=False)
class _Job:
    model: Linear
    labellings: Labellings
    rankings: list[_Ranking]

    def __call__(self, index: int) -> list[_Records]:
        contrasts = self.model.contrasts(self.labellings.batch(index))
        return [ranking.records(contrasts) for ranking in self.rankings]


def _adjusted(ranking: _Ranking, batches: list[_Records], total: int) -> Floats:
    """Return the share of labellings that reach each feature's value, or a stronger one's."""
    observed = ranking.observed
    changes = np.zeros(observed.size + 1, np.intp)
    for labelling, place, value in batches:
        # A record counts from its own place until the next, or until it is no longer enough.
        following = np.where(np.diff(labelling, append=-1) == 0, np.roll(place, -1), observed.size)
        np.add.at(changes, place, 1)
        np.add.at(changes, np.minimum(following, observed.searchsorted(value, "right")), -1)
    reached = 1 + np.cumsum(changes[:-1])
    return np.maximum.accumulate(reached[::-1])[::-1] / total


def _critical(ranking: _Ranking, batches: list[_Records], remaining: int, allowed: int) -> float:
    """Return the value that fewer than `allowed` labellings exceed, among the weakest features."""
    if not (remaining and allowed):
        return np.inf if remaining else -np.inf
    maxima = []
    for records in batches:
        labelling, _, value = (x[records.place < remaining] for x in records)
        maxima.append(value[np.diff(labelling, append=-1) != 0])
    return float(np.sort(np.concatenate(maxima))[-allowed])


@dataclass(frozen=True, eq=False)
class Permuter:
    """Permutes the outcome of a study whose features stand at `place` in a family."""

    study: SubjectStudy
    place: Ints
    rng: Any
    #: The arguments of `Engine`.
    running: tuple[Any, int | None, bool | None]

    def _log_price(
        self, sizes: SizePath, test: SignedTest | None, signs: Floats, log_p: Floats, rows: Ints
    ) -> Floats:
        if test is not None:
            log_p = test.log_p(signs * two_sided_z(log_p), log_p, self.place[rows])
        return sizes.entry(log_p, self.place[rows])

    def _labellings(self, model: Linear, permutations: int) -> Labellings:
        # A small whole number stands for any generator, so that the result can quote its seed.
        drawn = as_seed(self.rng) % 2**32
        seed = int(self.rng) if isinstance(self.rng, int | np.integer) else drawn
        return Labellings(model.labels, self.study._layout, permutations, seed)

    def step_down(
        self, sizes: SizePath, test: SignedTest | None, q: float, permutations: int
    ) -> Permuted[Steps]:
        """Step down on the log prices, and on the p-values alone as maxT does."""
        model, place = self.study._model(), self.place
        labellings = self._labellings(model, permutations)
        total, values = labellings.total, (partial(self._log_price, sizes, test), _equal_sizes)
        rankings = [_Ranking(x, model) for x in values]
        with Engine(*self.running) as engine:
            job = _Job(model, labellings, rankings)
            found = list(engine.run(job, labellings.batches, "permuting"))

        def step_down(which: int) -> Steps:
            ranking, batches = rankings[which], [records[which] for records in found]
            adjusted, rows = np.ones(len(sizes)), place[ranking.rows]
            adjusted[rows] = _adjusted(ranking, batches, total)
            remaining = int((adjusted[rows] > q).sum())
            allowed = int((np.arange(1, total + 1) / total <= q).sum())
            critical = _critical(ranking, batches, remaining, allowed)
            if ranking.table.plain and np.isfinite(critical):
                r = np.array([min(critical, 1 - _TIED)])
                critical = value_at(values[which], model, r, ranking.rows[:1])[0]
            return Steps(adjusted, critical)

        return self._described(step_down(0), step_down(1), labellings)

    def envelopes(
        self,
        sizes: SizePath,
        test: SignedTest | None,
        shape: Shape,
        confidence: float,
        permutations: int,
    ) -> Permuted[Envelope]:
        """Calibrate cuts of this shape for the design's sizes, and for equal ones."""
        model = self.study._model()
        labellings = self._labellings(model, permutations)
        _require_enough(labellings, confidence, two_sided=test is None)
        equal = path_of(SidakSizes(len(sizes)))
        scorers = [Scorer(_equal_sizes, equal, model, self.place, shape)]
        if test is not None or not (sizes.equal and sizes.funded.all()):
            value = partial(self._log_price, sizes, test)
            scorers.append(Scorer(value, sizes, model, self.place, shape))
        with Engine(*self.running) as engine:
            job = PivotJob(model, labellings, scorers)
            pivots = np.hstack(list(engine.run(job, labellings.batches, "permuting")))
        allowed = min(int(whole_part(1 - confidence, labellings.total)), labellings.total - 1)
        found = [scorer.envelope(own, allowed) for scorer, own in zip(scorers, pivots, strict=True)]
        return self._described(found[-1], found[0], labellings)

    def _described(self, design: T, baseline: T, labellings: Labellings) -> Permuted[T]:
        layout, total, seed = self.study._layout, labellings.total, labellings.seed
        within = "" if layout.pairs is None else " within pairs"
        if layout.columns["strata"]:
            within += f" within {' and '.join(layout.columns['strata'])}"
        what = f"{total:,} permutations of {layout.columns['outcome'][0]}{within}"
        described = f"all {what}" if labellings.complete else f"{what} (seed {seed})"
        exact, grouped = not layout.columns["covariates"], layout.groups is not None
        return Permuted(design, baseline, total, described, within, exact, grouped)


def _require_enough(labellings: Labellings, confidence: float, two_sided: bool) -> None:
    """Refuse labellings so few that even the most extreme of them is not rare enough."""
    halved = labellings.complete and two_sided and labellings.mirrored
    distinct = labellings.total // 2 if halved else labellings.total
    if whole_part(1 - confidence, distinct) >= 1:
        return
    needed = -int(whole_part(-1 / (1 - confidence), 1))
    lack = f"{percent(confidence)} confidence needs at least {needed:,} distinct permutations, but"
    if not labellings.complete:
        raise ValueError(f"{lack} permutations (--permutations) is {distinct:,}: ask for more")
    why = ", since swapping the groups changes no two-sided test" if halved else ""
    raise ValueError(
        f"{lack} these subjects allow only {distinct:,}{why}. More subjects, or a lower "
        "confidence, are needed"
    )


def _equal_sizes(signs: Floats, log_p: Floats, rows: Ints) -> Floats:
    return -scales.to_log_cost(log_p)
