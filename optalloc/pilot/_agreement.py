"""Whether the main study bears the pilot out. Nothing here touches a decision."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from optalloc._inputs import Bools, Floats

_SURPRISING = 0.01
# What a pilot worth having scores on `same_sign` and `pilot_rank`.
_USEFUL_SIGNS, _USEFUL_RANK = 0.8, 0.7
_TOO_LATE = (
    "The decisions are unchanged and keep their guarantee; switching method after seeing the "
    "results would void it."
)


@dataclass(frozen=True, repr=False)
class Agreement:
    """How well the pilot foresaw the main study's hits, which are those of BH at 0.05.

    Attributes
    ----------
    verdict : {"agrees", "misleading", "reversed", "unclear"}
        "misleading" means that the pilot did little or no better than chance.
    hits : int
        How many hits have pilot data.
    same_sign : float
        The share of them with the same sign in the pilot; NaN without signs. Chance gives 0.5.
    pilot_rank : float
        The mean share of the pilot's other rows that a hit outranks by |z|. Chance gives 0.5.
    message : str
        The verdict and these figures, in a sentence.
    """

    verdict: str
    hits: int
    same_sign: float
    pilot_rank: float
    message: str

    def __repr__(self) -> str:
        return self.message


def require_independent(
    pilot_z: Floats, main_z: Floats, both: str = "the pilot and the main study"
) -> None:
    """Refuse a main study that repeats the pilot's numbers, even rounded or with signs flipped."""
    usable = np.flatnonzero(~np.isnan(pilot_z) & np.isfinite(main_z))
    usable = usable[:: 1 + usable.size // 5000]
    values, others = np.abs(pilot_z[usable]), np.abs(main_z[usable])
    apart = np.abs(values - others)
    # Independent scores differ by noise of SD about 1, so at most one pair in ten is this close.
    close = apart <= 0.06 + 1e-3 * values
    # Censored and discrete p-values repeat by nature, so each value is evidence only once.
    distinct = close[np.unique(values, return_index=True)[1]]
    if distinct.size < 2 or close.mean() < 0.7:
        return
    beyond_chance = special.bdtrc(distinct.sum() - 1, distinct.size, 0.1) < 2e-4
    if beyond_chance or (apart <= 1e-5 * values).all():
        raise ValueError(
            f"{both} hold the same numbers. The guarantee needs independent studies, with no "
            "subject in both"
        )


def require_separate(first_z: Floats, second_z: Floats, both: str) -> None:
    """Refuse two studies that repeat each other, even if another program analysed one of them."""
    require_independent(first_z, second_z, both)
    sizes = np.abs([first_z, second_z])[:, :: 1 + first_z.size // 20_000]
    # Scores this small are mostly noise, which separate studies do not share.
    sizes = sizes[:, ((sizes > 0) & (sizes < 2)).all(axis=0)]
    if sizes.shape[1] >= 50 and sizes.std(axis=1).all() and np.corrcoef(sizes)[0, 1] > 0.8:
        raise ValueError(
            f"{both} agree even in their noise, and so seem to be two analyses of the same "
            "subjects. The guarantee needs independent studies, with no subject in both"
        )


def _by_sign(same: int, n: int) -> tuple[bool, bool]:
    """Return whether the signs agree beyond chance, and whether far less than a useful pilot's."""
    better = same >= 0.6 * n and special.bdtrc(same - 1, n, 0.5) < _SURPRISING
    return better, special.bdtr(same, n, _USEFUL_SIGNS) < _SURPRISING


def _by_rank(strengths: Floats, own: Floats) -> tuple[float, float]:
    """Return the Mann–Whitney chance that a hit outranks another row, and its null SD."""
    hits, others = own.size, strengths.size - own.size
    if not hits or not others:
        return np.nan, np.nan
    strengths, own = np.sort(strengths), np.sort(own)
    places = np.searchsorted(strengths, own) + np.searchsorted(strengths, own, "right")
    chance = (places.mean() - hits) / 2 / others
    return float(chance), float(np.sqrt((strengths.size + 1) / (12 * hits * others)))


def agreement(
    every_z: Floats, pilot_z: Floats, main_z: Floats, signed: Bools, learned: bool
) -> Agreement:
    """Judge a pilot with the scores `every_z` by the main study's hits.

    The other arguments are for those hits: their scores on one coding, and which of them have a
    sign in both studies. A test that `learned` its trust has allowed for a poor pilot.
    """
    hits, with_sign = pilot_z.size, int(signed.sum())
    opposite = signed & (np.sign(pilot_z) != np.sign(main_z))
    same = with_sign - int(opposite.sum())
    share = same / with_sign if with_sign else np.nan
    rank, error = _by_rank(np.abs(every_z[~np.isnan(every_z)]), np.abs(pilot_z))
    seen = [f"{100 * share:.0f} % have the same sign"] if with_sign else []
    seen += [] if np.isnan(rank) else [f"they outrank {100 * rank:.0f} % of the other rows"]
    found = f"of the main study's {hits:,} clearest hits, {' and '.join(seen)} in the pilot"
    found += " (chance gives 50 %)"

    if with_sign > hits / 2:
        good, poor = (False, True) if rank < 0.5 - 3 * error else _by_sign(same, with_sign)
    else:
        good, poor = rank >= 0.55 and rank > 0.5 + 2 * error, rank < _USEFUL_RANK - 2.3 * error
    # With few hits no sign test has power, but two clear contradictions are worth a word.
    contradicted = with_sign < 10 and (opposite & (np.abs(pilot_z) > 2)).sum() >= max(2, 2 * same)
    if contradicted or (share < 0.35 and special.bdtr(same, with_sign, 0.5) < _SURPRISING / 2):
        verdict = "reversed"
        message = (
            f"The contrast may be reversed between the studies: {found}. Check which group is the "
            f"reference in each; no sign was flipped. {_TOO_LATE}"
        )
    elif good:
        verdict, message = "agrees", f"The studies agree: {found}."
    elif poor:
        verdict = "misleading"
        cost = "which the learned trust allows for" if learned else "which can cost power"
        message = f"The pilot seems uninformative or misleading, {cost}: {found}. {_TOO_LATE}"
    else:
        verdict = "unclear"
        message = f"The main study's clear hits ({hits:,}) do not tell how good the pilot was."
    return Agreement(verdict, hits, float(share), rank, message)
