"""Signs that the rows are not independent subjects, but cells or repeats of a few donors."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from optalloc._inputs import Floats, Ints
from optalloc.io import option
from optalloc.subjects._lack_of_fit import Residuals
from optalloc.subjects._layout import Layout

_DONOR = re.compile(
    r"(?i)((bio)?sample|u?subj(ect)?|patient|participant|donor|animal|mouse|rat|person|"
    r"ind(iv(idual)?)?)([ ._-]?(ids?|name|no|nr|num(ber)?|code|uuid))?|orig[._]ident|pid|ptid"
)
_BARCODE = r"[ACGT]{12}"
#: The parts of an id that may name its donor, as in D1_cell7, AAACCTGA-3 or P3_rep2.
_PARTS_OF_IDS = (r"^([^-_.: ]+)[-_.: ]", r"^(.+)[-_.: ]", r"[-_.: ]([^-_.: ]+)$")
#: Fewer labels than this may be subtypes, or the groups by sex; but not if each has many rows.
_FEWEST_DONORS, _MANY_ROWS = 5, 10
#: Rows of one label are alike if at least this share of the features shows it at this level,
#: and chance would give so many less often than this.
_SHARE_ALIKE, _LEVEL, _BY_CHANCE = 0.03, 0.01, 1e-3
_STAKE = "They are tested as independent subjects, so the p-values and any guarantee may be void."


@dataclass(frozen=True, eq=False)
class Repeats:
    """A doubt that the rows are independent."""

    warning: str
    #: What a guarantee then rests on.
    premise: str
    #: Each row's donor, counted from 0, if that is known.
    donors: Ints | None


def find_repeats(
    values: Floats, layout: Layout, descriptions: Mapping[str, pd.Series], stated: bool
) -> Repeats | None:
    """Look for a column, or a part of the ids, that says which rows have one donor.

    If the user has `stated` that each row is a subject, only a donor's header counts against it.
    """
    rows = layout.outcome.size
    others = {x: y for x, y in descriptions.items() if x not in layout.columns["outcome"]}
    named = [x for x in others if _DONOR.fullmatch(x) and _is_repeated(x, others[x], layout)]
    if named:
        # Of donors and their samples, it is the donors that are independent.
        header = min(named, key=lambda x: others[x].nunique())
        return _in_column(header, others[header])
    if stated:
        return None
    if nested := _nested_and_alike(values, layout, others):
        return _in_column(nested, others[nested])
    if not layout.named:
        return None
    ids = pd.Series(layout.subjects, dtype=object)
    parts = {pattern: ids.str.extract(pattern)[0] for pattern in _PARTS_OF_IDS}
    advice = f"Put each row's donor in a column, and give it as {option('subject', 'HEADER')}."
    if nested := _nested_and_alike(values, layout, parts):
        fact = f"the {rows:,} rows seem to come from {parts[nested].nunique():,} donors"
        return Repeats(
            f"By their ids, {fact}, such as {parts[nested].dropna().iloc[0]!r}. {_STAKE} {advice}",
            f"each row is an independent subject, though by their ids {fact}",
            _codes(parts[nested]),
        )
    if ids.str.contains(_BARCODE).all():
        return Repeats(
            f"The ids of the {rows:,} rows look like the barcodes of cells. {_STAKE} {advice}",
            "each row is an independent subject, though the rows seem to be cells",
            None,
        )
    return None


def _codes(labels: pd.Series) -> Ints:
    """Number the labels from 0. A row without one is a donor of its own."""
    codes = pd.factorize(labels)[0]
    blank = codes < 0
    codes[blank] = codes.max() + 1 + np.arange(blank.sum())
    return codes


def _in_column(header: str, labels: pd.Series) -> Repeats:
    fact = f"the {len(labels):,} rows seem to come from {labels.nunique():,} donors in {header!r}"
    return Repeats(
        f"{fact[0].upper()}{fact[1:]}. {_STAKE} {option('subject', repr(header))} averages each "
        "donor's rows.",
        f"each row is an independent subject, though {fact}",
        _codes(labels),
    )


def _is_repeated(header: str, labels: pd.Series, layout: Layout) -> bool:
    """Tell whether a donor has several rows that the model does not tell apart."""
    distinct = labels.dropna().unique()
    # Under "patient", yes and no are not two donors; P1 and P2 are.
    if len(distinct) < 3 and not all(re.search(r"\D\d", label) for label in distinct):
        return False
    rows = pd.DataFrame({"donor": _codes(labels)})
    if layout.groups is not None or any(header in x for x in layout.columns.values()):
        rows["outcome"] = layout.outcome
    return bool(rows.duplicated().any())


def _nested(layout: Layout, candidates: Mapping[str, pd.Series]) -> Iterator[tuple[str, Ints]]:
    """Yield the columns whose labels recur, each with one outcome, and with several in a group."""
    for name, labels in candidates.items():
        codes = _codes(labels)
        sizes = np.bincount(codes)
        if 2 * sizes[sizes > 1].sum() <= codes.size:
            continue
        outcomes = np.empty(sizes.size)
        outcomes[codes] = layout.outcome
        if (outcomes[codes] != layout.outcome).any():
            continue
        enough = labels.nunique() >= _FEWEST_DONORS
        if layout.groups is not None:
            enough = enough or sizes.min() >= _MANY_ROWS
            enough = enough and min((outcomes == 0).sum(), (outcomes == 1).sum()) >= 2
        if enough:
            yield name, codes


def _nested_and_alike(
    values: Floats, layout: Layout, candidates: Mapping[str, pd.Series]
) -> str | None:
    """Return the column with the fewest labels that nests in the outcome and marks alike rows."""
    from scipy import special

    nested = sorted(_nested(layout, candidates), key=lambda found: found[1].max())
    if not nested:
        return None
    residuals = Residuals(values, layout)
    for name, codes in nested:
        pvalues = residuals.pvalues(codes)
        alike = int((pvalues < _LEVEL).sum())
        # One is not enough: a column of numbers is a feature too, and would vouch for itself.
        is_common = alike >= max(_SHARE_ALIKE * pvalues.size, 2)
        if is_common and special.bdtrc(alike - 1, pvalues.size, _LEVEL) < _BY_CHANCE:
            return name
    return None
