"""The methods that are compared, and their decisions on a batch of simulated studies."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from optalloc._inputs import Floats, Ints, probability
from optalloc._numerics import log
from optalloc.procedures import Evidence, Fdp, Procedure, require_selectable
from optalloc.simulation._screen import Screen, Screened
from optalloc.simulation._truth import Draw
from optalloc.sizes import SidakSizes, SizePath, path_of, scales

SINGLE = "optimal-single"
#: The column for how often the false share exceeds the level.
EXCEEDED = Fdp.column


class Method(NamedTuple):
    """A row of a comparison. One with a `baseline` uses the design's sizes, and the others equal
    ones. Without a `procedure` it takes a single step."""

    name: str
    label: str
    controls: str
    baseline: str | None = None
    procedure: Procedure | None = None


def error_level(q: float, name: str) -> float:
    """Check a level at which there is something to simulate."""
    if probability(q, name) in (0, 1):
        raise ValueError(f"{name} must lie strictly between 0 and 1, such as 0.05, not {q:g}")
    return float(q)


def stepwise(procedure: Procedure) -> list[Method]:
    """Return a procedure's baseline, and then itself."""
    base, rate = procedure.baseline, procedure.rate.name
    return [
        Method(base.name, base.label, rate, None, procedure.with_equal_sizes()),
        Method(procedure.name, procedure.label, rate, base.name, procedure),
    ]


def every_method(procedures: Sequence[Procedure]) -> list[Method]:
    """Return the single-step methods, and then each procedure with its baseline and variants."""
    methods = [Method("bonferroni", "Bonferroni", "FWER")]
    if procedures[0].dependence.independent:
        methods.append(Method("sidak", "Šidák", "FWER"))
    elif procedures[0].dependence.takes_correlation:
        methods.append(Method("dunnett-single", "single-step Dunnett", "FWER"))
    methods.append(Method(SINGLE, "optalloc single step", "FWER", methods[-1].name))
    for procedure in procedures:
        methods += [*stepwise(procedure), *(stepwise(other)[1] for other in procedure.variants())]
    return methods


class MethodSet:
    """Some methods at one level, with every threshold that the design fixes worked out once.

    Attributes
    ----------
    single : dict
        The sizes of each single-step method.
    reach : numpy.ndarray
        For each hypothesis, a log p-value above which no method needs its value.
    """

    def __init__(
        self, sizes: SizePath, methods: Sequence[Method], allocated: Floats | None = None
    ) -> None:
        """`allocated` are single-step sizes at q that replace those of the size function."""
        require_selectable(sizes)
        self.sizes, self.methods, self._equal = sizes, methods, path_of(SidakSizes(len(sizes)))
        procedures = {method.name: method.procedure for method in methods if method.procedure}
        first = next(iter(procedures.values()))
        self.q, self.dependence = first.rate.q, first.dependence
        #: The error rates whose losses are scored, by their columns.
        self.rates = {procedure.rate.column: procedure.rate for procedure in procedures.values()}
        self.rates.setdefault(EXCEEDED, Fdp(q=self.q))
        self.single = {m.name: self._single_step(m, allocated) for m in methods if not m.procedure}
        self._batches = {name: procedure.batch() for name, procedure in procedures.items()}
        reach = np.full(len(sizes), log(self.q))
        designed = [rule for m in methods if m.baseline and (rule := self._batches.get(m.name))]
        if (lowest := min((rule.lowest for rule in designed), default=np.inf)) < np.inf:
            reach = np.maximum(reach, scales.to_log_size(sizes.log_costs(lowest)) + 1e-9)
        largest_p = max(procedure.rate.largest_p for procedure in procedures.values())
        self._designed = self._screen(sizes, np.where(sizes.funded, reach, np.nan), designed=True)
        self._plain = self._screen(self._equal, log(largest_p), designed=False)
        self.reach = np.fmax(self._designed.reach, self._plain.reach)
        # A rule that is run study by study may read any p-value, and a draw with z has them all.
        unbatched = [procedures[name].weighting for name, rule in self._batches.items() if not rule]
        if any(not (weighting.reads_z or weighting.test) for weighting in unbatched):
            self.reach[:] = 0.0

    def _screen(self, sizes: SizePath, reach: Floats, designed: bool) -> Screen:
        names = [method.name for method in self.methods if bool(method.baseline) == designed]
        rules = [rule.lowest_of for name in names if (rule := self._batches.get(name))]
        return Screen(sizes, reach, rules, [self.single[n] for n in names if n in self.single])

    def _single_step(self, method: Method, allocated: Floats | None) -> Floats:
        q, m = self.q, len(self.sizes)
        if method.name == "bonferroni":
            return np.full(m, q / m)
        if method.baseline and allocated is not None:
            return self.dependence.within(allocated, q)
        return self.dependence.single_step(self.sizes if method.baseline else self._equal, q)

    def rejections(self, draw: Draw) -> Iterator[tuple[Ints, Ints]]:
        """Yield, method by method, the study and the hypothesis of each rejection."""
        plain, designed = Screened(draw.own, self._plain), Screened(draw.tested, self._designed)
        for method in self.methods:
            screened = designed if method.baseline else plain
            if method.procedure is None:
                size = self.single[method.name][screened.row]
                passes = (screened.log_p <= log(size)) & (size > 0)
                yield screened.study[passes], screened.row[passes]
            elif rule := self._batches[method.name]:
                ranking = screened.ranking
                counts = rule(ranking)
                yield np.repeat(np.arange(counts.size), counts), ranking.rows[ranking.first(counts)]
            else:
                yield _study_by_study(method.procedure, draw)


def _study_by_study(procedure: Procedure, draw: Draw) -> tuple[Ints, Ints]:
    everyone, found = np.ones(draw.own.shape[1], bool), []
    for i, log_p in enumerate(draw.own):
        z = None if draw.z is None else draw.z[i]
        evidence = Evidence(np.exp(log_p), log_p, everyone, everyone, z)
        found.append(procedure.rule(procedure.shares(evidence)).reject())
    study, row = np.nonzero(found)
    return study, row
