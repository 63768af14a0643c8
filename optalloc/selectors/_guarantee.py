"""What each rule is proven to control, in a sentence."""

from __future__ import annotations

import math
from collections.abc import Callable

_VALID = "null p-values are valid (uniform or conservative)"
_FIXED = "the sizes were fixed without looking at the data tested"
_INDEPENDENT = f"the {_VALID} and independent of each other and of the rest, and {_FIXED}"
_ARBITRARY = f"the {_VALID} and {_FIXED}"


def controlled(rate: str, q: float, independent: bool, provisos: str) -> str:
    claim = f"The {rate} is at most {q:.12g}"
    if independent:
        return f"{claim}, provided that {_INDEPENDENT}{provisos}."
    return f"{claim} under any dependence, provided that {_ARBITRARY}{provisos}."


def uncorrected(q: float, factor: Callable[[], float], provisos: str) -> str:
    """Return the guarantee of the plain step-up, whose FDR is at most q × `factor()`."""
    bound = q * factor()
    if bound <= q * (1 + 1e-9):
        return controlled("FDR", q, True, provisos)
    unit = 10.0 ** (math.floor(math.log10(bound)) - 3)
    return (
        f"FDR control at {q:.12g} is not proven: the sizes are unequal and no correction was "
        f"made. The proven bound is FDR <= {min(math.ceil(bound / unit) * unit, 1):.4g}, provided "
        f"that {_INDEPENDENT}{provisos}."
    )
