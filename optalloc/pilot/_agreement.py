"""Whether the main study bears the pilot out. Nothing here touches a decision."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from optalloc._inputs import Bools, Floats

_FEWEST_HITS = 20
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
        Their mean rank by the pilot's |z|, from 0 (weakest) to 1. Chance gives 0.5.
    message : str
    """

    verdict: str
    hits: int
    same_sign: float
    pilot_rank: float
    message: str

    def __repr__(self) -> str:
        return self.message


def require_independent(pilot_z: Floats, main_z: Floats) -> None:
    """Refuse a main study that repeats the pilot's numbers, even rounded or with signs flipped."""
    first, second = np.abs(pilot_z), np.abs(main_z)
    telling = (first > 0.01) & (second > 0.01) & np.isfinite(second)
    first, second = first[telling], second[telling]
    # Among a few rows, only an exact repeat is beyond coincidence.
    tolerance = 5e-3 if first.size >= 10 else 1e-5
    if first.size and np.mean(np.abs(first - second) <= tolerance * np.maximum(first, 1)) > 0.9:
        raise ValueError(
            "the pilot and the main study hold the same numbers. The guarantee needs independent "
            "studies, with no subject in both"
        )


def agreement(pilot_z: Floats, main_z: Floats, signed: Bools, hit: Bools) -> Agreement:
    """Compare z-scores on one coding; `signed` marks the rows with a sign in both studies."""
    known = ~np.isnan(pilot_z) & ~np.isnan(main_z)
    hit = hit & known
    hits, with_sign = int(hit.sum()), int((hit & signed).sum())
    same = int((hit & signed & (np.sign(pilot_z) == np.sign(main_z))).sum())
    share, rank = same / with_sign if with_sign else np.nan, np.nan
    if hits:
        strengths, own = np.sort(np.abs(pilot_z[known])), np.sort(np.abs(pilot_z[hit]))
        places = np.searchsorted(strengths, own) + np.searchsorted(strengths, own, "right")
        rank = float(places.mean() / 2 / strengths.size)
    found = f"the main study's {hits:,} clearest hits have a mean rank of {rank:.2f} in the pilot"
    found += f", and {100 * share:.0f} % have the same sign there" if with_sign else ""
    found += " (chance gives 0.50 and 50 %)" if with_sign else " (chance gives 0.50)"

    rank_score = (rank - 0.5) * np.sqrt(12 * hits)
    # With few hits no sign test has power, but two clear contradictions are worth a word.
    contradictions = int(
        (hit & signed & (np.abs(pilot_z) > 2) & (pilot_z * np.sign(main_z) < 0)).sum()
    )
    if (share < 0.4 and special.bdtr(same, with_sign, 0.5) < 0.002) or (
        with_sign < _FEWEST_HITS and contradictions >= max(2, 2 * same)
    ):
        verdict = "reversed"
        message = (
            f"The contrast may be reversed between the studies: {found}. Check which group is the "
            f"reference in each; no sign was flipped. {_TOO_LATE}"
        )
    elif hits < _FEWEST_HITS:
        verdict = "unclear"
        message = f"The main study has too few clear hits ({hits}) to judge the pilot by."
    else:
        if with_sign >= _FEWEST_HITS:
            foreseen = share >= 0.6 and special.bdtrc(same - 1, with_sign, 0.5) < 0.02
            foreseen = foreseen and rank_score > -3
        else:
            foreseen = rank >= 0.53 and rank_score > 2
        verdict = "agrees" if foreseen else "misleading"
        message = (
            f"The studies agree: {found}."
            if foreseen
            else f"The pilot may be misleading, which costs power: {found}. {_TOO_LATE}"
        )
    return Agreement(verdict, hits, float(share), rank, message)
