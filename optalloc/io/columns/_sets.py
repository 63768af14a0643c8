"""Sets of results that share a label, as `beta_EUR`, `se_EUR` and `pval_EUR` do.

A p-value must be read with the effect and the statistic of its own set, and not those of another.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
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
#: A role and its label with nothing between them, as in betacond, second and pcond.
_GLUED = re.compile("(beta|se|pvalue|pval|p)(.+)")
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
    if not found and (glued := _GLUED.fullmatch("".join(parts))):
        found.append((_ROLE_OF[glued[1]], (glued[2],)))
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


def _memberships(header: str) -> dict[Label, str]:
    """Return the role that a header has in each set that it could belong to."""
    found = {}
    for wanted in ("df", *reversed(STATISTICS), *reversed(EFFECTS)):
        for role, label in readings(header):
            if role != wanted:
                continue
            found[label] = role
            if role in EFFECTS and not _is_bare_b(header, label):
                # As "Ratio A/B" is to "Ratio p-value A/B".
                found[tuple(words(header))] = role
    return found | dict.fromkeys(_labels(header, ["se"]), "se")


class Sets:
    """The sets of results among some headers."""

    def __init__(self, headers: Sequence[str]) -> None:
        self._headers = headers
        self._members: dict[Label, list[tuple[str, int]]] = {}
        for position, header in enumerate(headers):
            for label, role in _memberships(header).items():
                self._members.setdefault(label, []).append((role, position))

    def of(self, pvalue: int, free: Callable[[int], bool]) -> dict[str, list[int]]:
        """Return the free columns with a p-value's label, if one is an effect or a statistic."""
        for label in _labels(self._headers[pvalue], ["pvalue", "log10_pvalue"]):
            members = [(r, i) for r, i in self._members.get(label, []) if i != pvalue and free(i)]
            has_se = any(role == "se" for role, _ in members)
            found: dict[str, list[int]] = {}
            for role, position in members:
                # B is limma's log-odds of an effect, so b is the effect only beside its se.
                if has_se or not _is_bare_b(self._headers[position], label):
                    found.setdefault(role, []).append(position)
            if not found.keys().isdisjoint((*EFFECTS, *STATISTICS)):
                return found
        return {}


def _is_bare_b(header: str, label: Label) -> bool:
    return sorted(words(header)) == sorted((*label, "b"))


def is_logged(header: str) -> bool:
    """Tell whether a header, under any label, leaves no doubt that its p-values are logged."""
    roles = {role for role, _ in readings(header)}
    # "LN p-value" may be that of a lymph node. A true ln p is negative, and is known by that.
    doubtful = "ln" in words(header) and not re.search(r"(?i)(-|neg\w*|minus)[\W_]*ln", header)
    return "log10_pvalue" in roles and "pvalue" not in roles and not doubtful
