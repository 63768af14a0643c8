"""Sets of results that share a label, as `beta_EUR`, `se_EUR` and `pval_EUR` do.

A p-value must be read with the effect and the statistic of its own set, and not those of another.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import lru_cache

from optalloc.io._vocabulary import SYNONYMS, is_logged_pvalue, words

#: The words of a header that are left once those of its role are taken out.
Label = tuple[str, ...]
#: Not a role that a caller can give: a column of which only the sign is used.
DIRECTION = "direction"
EFFECTS = ("effect", "ratio", DIRECTION)
STATISTICS = ("z", "t", "statistic")
_MORE_HEADERS = {"effect": "b es", "log10_pvalue": "lp", DIRECTION: "fc foldchange fold ratio"}
_ROLE_OF = {
    header: role
    for role in ("pvalue", "log10_pvalue", "se", "df", *EFFECTS, *STATISTICS)
    for group in (*SYNONYMS.get(role, ()), _MORE_HEADERS.get(role, ""))
    for header in group.split()
}
#: `bC_se` and `pC_GC` go with `bC`: these words of an se or a p-value are not part of its label.
_ASIDES = ("b", "beta", "coef", "effect", "estimate", "slope", "gc")
#: No header of a role has more words than `neg log 10 p value`, with one to spare.
_LONGEST = 6


@lru_cache(maxsize=4096)
def readings(header: str) -> tuple[tuple[str, Label], ...]:
    """Return each role that some words of a header spell, with the label that the rest make."""
    parts = tuple(words(header))
    found: list[tuple[str, Label]] = []
    spans: list[tuple[int, int]] = []
    for length in range(min(len(parts), _LONGEST), 0, -1):
        for start in range(len(parts) - length + 1):
            end = start + length
            spelled = "".join(parts[start:end])
            role = "log10_pvalue" if is_logged_pvalue(spelled) else _ROLE_OF.get(spelled)
            # The z of "z score" is no second reading.
            if role and not any(first <= start and end <= last for first, last in spans):
                spans.append((start, end))
                found.append((role, parts[:start] + parts[end:]))
    return tuple(found)


def _labels(header: str, roles: Sequence[str]) -> list[Label]:
    """Return the labels that a header may have in one of `roles`, the fullest first."""
    labels = [label for role, label in readings(header) if role in roles]
    shorter = [
        tuple(word for word in label if word != aside)
        for label in labels
        for aside in _ASIDES
        if aside in label
    ]
    return [label for label in labels + shorter if label]


def _role_under(header: str, label: Label) -> str | None:
    """Return the role that a header has in the set with this label, if it belongs there."""
    if label in _labels(header, ["se"]):
        return "se"
    roles = {role for role, own in readings(header) if own == label}
    if tuple(words(header)) == label:
        # As "Ratio A/B" is to "Ratio p-value A/B".
        named = (role for role, rest in readings(header) if not _is_bare_b(header, rest))
        roles = set(named) & set(EFFECTS)
    return next((role for role in (*EFFECTS, *STATISTICS, "df") if role in roles), None)


def set_of(headers: Sequence[str], pvalue: int, free: Iterable[int]) -> dict[str, list[int]]:
    """Return the `free` columns that share a p-value's label, if one is an effect or statistic."""
    others = [i for i in free if i != pvalue]
    for label in _labels(headers[pvalue], ["pvalue", "log10_pvalue"]):
        found: dict[str, list[int]] = {}
        for position in others:
            if role := _role_under(headers[position], label):
                found.setdefault(role, []).append(position)
        if "se" not in found and "effect" in found:
            # B is limma's log-odds of an effect, so b is the effect only beside its se.
            found["effect"] = [i for i in found["effect"] if not _is_bare_b(headers[i], label)]
        found = {role: positions for role, positions in found.items() if positions}
        if not found.keys().isdisjoint((*EFFECTS, *STATISTICS)):
            return found
    return {}


def _is_bare_b(header: str, label: Label) -> bool:
    return sorted(words(header)) == sorted((*label, "b"))


def is_logged(header: str) -> bool:
    """Tell whether a header names the logarithm of a p-value, under any label."""
    return any(role == "log10_pvalue" for role, _ in readings(header))
