"""The power curves of tests of a count, under a guess at the effect on its odds."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import chain
from typing import Any

import numpy as np

from optalloc._inputs import Floats, Ints, number, probability
from optalloc.roc._alternative import useful_effect
from optalloc.roc._arguments import Arguments
from optalloc.roc._polyline import Lines
from optalloc.roc.discrete._attainable import Attainable, distinct, polygons
from optalloc.roc.distributions._counts import (
    Bell,
    Count,
    Law,
    Outcomes,
    tilted,
)

# The outcomes listed for all curves together. The widest laws beyond that are taken as normal.
_MOST_OUTCOMES = 2_000_000
_MOST_NORMAL_CURVES = 1000
_NODES, _NODE_CHANCES = np.polynomial.hermite_e.hermegauss(7)
# With this chance, a spread effect is at most so many standard errors. Without it, a huge table
# would be sure to show its effect, and get no size for a p-value of 1e-12.
_MODEST_CHANCE, _MODEST = 0.05, 4.0


class Guess:
    """What is assumed of the true effect, about a guess on the scale of log odds."""

    def __init__(self, spread: Any, opposite: Any, alternative: str) -> None:
        self.spread, opposite = number(spread, "spread"), probability(opposite, "opposite")
        if not 0 <= self.spread <= 2:
            raise ValueError(f"spread must lie in [0, 2], not {spread:g}")
        two_ways = opposite and alternative == "two-sided"
        self._signs = {1: 1 - opposite, -1: opposite} if two_ways else {1: 1.0}
        self.factors = np.exp(self.spread * _NODES)

    def chances(self, outcomes: Outcomes, effect: Floats, sd: Floats) -> Floats:
        """Return the outcomes' probabilities, averaged over the effects that may be true."""
        effects, shares = [effect], np.ones(1)
        if self.spread:
            cap = _MODEST / np.maximum(sd, 1e-9)
            effects = [*np.outer(self.factors, effect), np.clip(effect, -cap, cap)]
            usual = (1 - _MODEST_CHANCE) * _NODE_CHANCES / _NODE_CHANCES.sum()
            shares = np.r_[usual, _MODEST_CHANCE]
        total = np.zeros(outcomes.value.shape)
        for sign, chance in self._signs.items():
            for share, each in zip(shares, effects, strict=True):
                total += chance * share * tilted(outcomes, sign * each)
        return total


class CountTests(Attainable):
    """Tests of a `Count`. Those with the same margins and effect share one curve."""

    _guessed = ""

    def __init__(
        self,
        arguments: Arguments,
        law_of: Callable[..., Count],
        margins: tuple[str, ...],
        log_odds: Floats,
        guess: Guess,
        alternative: str,
        randomize: bool,
    ) -> None:
        effect = np.copysign(useful_effect(log_odds, alternative, arguments.labels), log_odds)
        rows, tests = distinct(*(arguments[name] for name in margins), effect)
        law, effect = law_of(*(arguments[name][rows] for name in margins)), effect[rows]
        first, last = law.span_under(np.abs(effect) * guess.factors.max())
        exact = _affordable(last - first + 1, law.sd)
        listed, normal = np.flatnonzero(exact), np.flatnonzero(~exact)
        shifts, alike = _shifts(effect[normal] * law.sd[normal])
        bell = Bell(shifts.size)

        def tables(
            law: Law, tests: Ints, span: tuple[Floats, Floats], effect: Floats, sd: Floats
        ) -> Iterator[tuple[Outcomes, Floats]]:
            for at, outcomes in law.listed(tests, *span):
                # The normal curves are numbered after the others.
                numbered = outcomes._replace(tests=at + listed.size * (law is bell))
                yield numbered, guess.chances(outcomes, effect[at], sd[at])

        each, sd = np.arange(shifts.size), np.full(shifts.size, bell.SD)
        both = chain(
            tables(law, listed, (first[listed], last[listed]), effect[listed], law.sd[listed]),
            tables(bell, each, (bell.low, bell.high), shifts / sd, sd),
        )
        x, y, order = polygons(both, alternative)
        made = np.empty(rows.size, np.intp)
        made[listed], made[normal] = np.arange(listed.size), listed.size + alike
        super().__init__(
            Lines(x, y),
            {"curve": np.argsort(order)[made][tests]},
            arguments.labels,
            arguments.values,
            law=law,
            tests=tests,
            stepped=order < listed.size,
            no_effect=(np.r_[effect[listed], shifts] == 0)[order],
            alternative=alternative,
            randomize=randomize,
        )
        self._approximate = int((~exact)[tests].sum())

    def _describe(self) -> str:
        rough = f", with power approximated as normal for the {self._approximate:,} largest"
        return super()._describe() + self._guessed + rough * bool(self._approximate)


def _affordable(outcomes: Floats, sd: Floats) -> np.ndarray:
    """Mark the laws that are listed in full: the narrowest, as far as memory allows."""
    order = np.argsort(sd, kind="stable")
    over = np.cumsum(outcomes[order]) > _MOST_OUTCOMES
    # A threshold, so that the order of the hypotheses plays no part.
    return sd < (sd[order][over].min(initial=np.inf))


def _shifts(z: Floats) -> tuple[Floats, Ints]:
    """Return a few effects in standard errors, and which of them stands for each of `z`."""
    if z.size > _MOST_NORMAL_CURVES:
        z = np.sinh(np.round(np.arcsinh(z), 2))
    return np.unique(z, return_inverse=True)
