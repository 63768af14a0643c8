"""From a caller's options to a procedure. Nothing else decides what is run."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import Field, fields
from typing import Any

import numpy as np
import pandas as pd

from optalloc._inputs import choice, probability, warn
from optalloc.procedures._procedure import Procedure
from optalloc.procedures.dependence import DEPENDENCES
from optalloc.procedures.rates import RATES
from optalloc.procedures.weightings import WEIGHTINGS, Weighting

Options = dict[str, Any]


class _Unstated(str):
    """A default that a signature shows as text, but that can be told from the same text given."""


#: The default of `dependence`, where the error rate or a frozen design has a say in it.
UNSTATED: str = _Unstated("independent")


def dependence_for(keyword: str, dependence: str, subjects: bool) -> str:
    """Return the dependence that was stated, or else the error rate's usual one for the study."""
    if isinstance(dependence, _Unstated):
        return RATES[keyword].usual_dependence(subjects)
    return dependence


def _declared(kinds: Iterable[Any]) -> dict[str, Field[Any]]:
    return {own.name: own for kind in kinds for own in fields(kind) if own.metadata}


def declared_options() -> dict[str, Field[Any]]:
    """Return the options of every error rate, dependence and weighting."""
    return _declared([*RATES.values(), *DEPENDENCES.values(), *WEIGHTINGS])


def options_of(keyword: str) -> set[str]:
    """Return the options that can go with one error rate."""
    weightings = [kind for kind in WEIGHTINGS if kind.only_for in (None, keyword)]
    return set(_declared([RATES[keyword], *DEPENDENCES.values(), *weightings]))


def given_options(options: Options, simulated: bool = False) -> Options:
    """Return the options that are not at their defaults, and refuse unknown ones."""
    known = declared_options()
    for name in options:
        if name not in known or (simulated and not known[name].metadata["simulated"]):
            raise TypeError(f"got an unexpected keyword argument {name!r}")
    return {name: x for name, x in options.items() if not _is_default(x, known[name].default)}


def _is_default(value: Any, default: Any) -> bool:
    value = value.item() if isinstance(value, np.generic) else value
    return value is default or (type(value) is type(default) and value == default)


def take_level(options: Options, default: tuple[str, float] | None = None) -> tuple[str, float]:
    """Remove the error rates' keywords from `options`, and return the one given, with its level."""
    given = [(name, q) for name in RATES if (q := options.pop(name, None)) is not None]
    if not given and default is not None:
        return default
    if len(given) != 1:
        named = " and ".join(sorted(dict(given) or RATES))
        raise ValueError(f"give one error rate: exactly one of {named}, such as fdr=0.05")
    keyword, q = given[0]
    return keyword, probability(q, keyword)


def known_correlation(dependence: str, correlation: Any, blocks: Any) -> Options:
    """Return the options by which a simulated truth's correlation becomes the rule's too."""
    if not DEPENDENCES[choice(dependence, "dependence", tuple(DEPENDENCES))].takes_correlation:
        return {}
    if blocks is not None:
        raise ValueError(f"dependence={dependence!r} takes no blocks: give the whole matrix")
    return {"correlation": correlation}


def choose(
    keyword: str,
    q: float,
    dependence: str,
    weightings: Sequence[Weighting],
    labels: pd.Index | None = None,
    /,
    **options: Any,
) -> Procedure:
    """Resolve the three choices.

    `weightings` are those that a design offers, the best first. The last serves in any case.
    If it is the design's plain sizes, it gives way to a weighting that the options ask for.
    `labels` name the hypotheses if the sizes do not.
    """
    given = given_options(options)
    choice(dependence, "dependence", tuple(DEPENDENCES))
    if foreign := sorted(given.keys() - options_of(keyword)):
        other = next(name for name in RATES if foreign[0] in options_of(name))
        raise ValueError(f"{' and '.join(foreign)} can apply to {other}, not to {keyword}")
    left = dict(given)

    def built(kind: Any, **fixed: Any) -> Any:
        return kind(**fixed, **{name: left.pop(name) for name in _declared([kind]) if name in left})

    rate, assumed = built(RATES[keyword], q=q), built(DEPENDENCES[dependence])
    *preferred, plain = weightings
    kind = next((kind for kind in WEIGHTINGS if kind.wanted(rate, given)), None)
    asked = None if kind is None else built(kind, sizes=plain.sizes, test=plain.test)
    if left or not rate.allows(assumed) or (asked and asked.objection(rate, assumed)):
        named = " together with ".join([f"dependence={dependence!r}", *given])
        raise ValueError(f"no procedure for {keyword} has {named}: leave one of them out")
    labels = labels if plain.sizes.labels is None else plain.sizes.labels
    assumed = assumed.fitted(plain.sizes, plain.test, labels)

    chosen, fallback = plain if asked is None or plain.gives_weights else asked, ""
    for weighting in preferred:
        if not (objection := weighting.objection(rate, assumed)):
            chosen = weighting
            break
        fallback = fallback or objection
    if asked is not None and chosen is not asked:
        for name in given.keys() & _declared([asked]):
            warn(f"{name} (--{name}) has no effect: the design has weights of its own")
    return Procedure(rate, assumed, chosen, fallback)


def references() -> dict[str, str]:
    """Return every work that a procedure's words may cite."""
    kinds = *RATES.values(), *DEPENDENCES.values(), *WEIGHTINGS
    return {key: work for kind in kinds for key, work in kind.references.items()}
