"""Categories that would be miscounted: one in two spellings, or several that pass for a number."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Mapping

import numpy as np
import pandas as pd

from optalloc._inputs import Floats, a_few
from optalloc.io import option
from optalloc.subjects._lack_of_fit import Residuals
from optalloc.subjects._layout import Layout

#: Sets of words whose meaning is plain however they are typed.
_PLAIN_WORDS = (
    {"m": "male", "male": "male", "f": "female", "female": "female"},
    {"y": "yes", "yes": "yes", "true": "yes", "n": "no", "no": "no", "false": "no"},
)
#: In AA, Aa and aa, the capitals are the alleles.
_GENOTYPE = re.compile(r"(?i)([a-z])[/|]?\1")
#: Spaces and marks between a word and what follows it, as in "site 1" and "Site_1".
_JOINT = re.compile(r"(?<=[^\W\d_])[\s_.-]+(?=[^\W_])")
#: Whole numbers with more distinct values than this are not taken for the codes of categories.
_MOST_CODES = 50
#: A slope does not fit if at least this share of the features shows it at this level.
_SHARE_UNFIT, _LEVEL = 0.1, 1e-3


def one_spelling(column: pd.Series, name: str, notes: list[str]) -> pd.Series:
    """Join the spellings of words such as male, and refuse other labels that differ only so."""
    spellings = defaultdict(list)
    labels = sorted(label for label in column.dropna().unique() if isinstance(label, str))
    for label in labels:
        spellings[_JOINT.sub("", label.casefold())].append(label)
    for words in _PLAIN_WORDS:
        meanings = {x: words.get(key, key) for key, alike in spellings.items() for x in alike}
        plain = [label for label in labels if label.casefold() in words]
        sides = {meanings[label] for label in plain}
        # Only beside the other word is M male, and not a medium size or one batch of many.
        if len(sides) == 2 < len(plain) and len(spellings.keys() - words.keys()) <= 1:
            notes.append(f"In {name!r}, {a_few(plain, most=10)} are read as two categories.")
            joined = column.astype(object).replace({label: meanings[label] for label in plain})
            return one_spelling(joined, name, notes)
    for alike in spellings.values():
        if len(alike) > 1 and not all(map(_GENOTYPE.fullmatch, alike)):
            raise ValueError(
                f"{name!r} has {a_few(alike)}, which may be one label typed in several ways. Spell "
                "them alike, or name them more distinctly if they differ"
            )
    return column


def unfit_slopes(values: Floats, layout: Layout, terms: Mapping[str, pd.Series]) -> list[str]:
    """Return a warning for each term of whole numbers that the features treat as categories."""
    warnings = []
    for name, column in terms.items():
        if column.dtype != float or (column % 1 > 0).any():
            continue
        distinct, codes = np.unique(column, return_inverse=True)
        if not 2 < distinct.size <= min(_MOST_CODES, codes.size // 2):
            continue
        pvalues = Residuals(values, layout).pvalues(codes)
        if (unfit := int((pvalues < _LEVEL).sum())) < max(_SHARE_UNFIT * pvalues.size, 1):
            continue
        advice = f"give it as {option('strata', repr(name))} in place of a covariate"
        if name in layout.columns["outcome"]:
            advice = "give case and control (--case, --control); test='linear' keeps the trend"
        warnings.append(
            f"{name!r} enters as one slope, but {unfit:,} of {pvalues.size:,} features differ "
            f"among its {distinct.size} values in another way. If those are labels, {advice}."
        )
    return warnings
