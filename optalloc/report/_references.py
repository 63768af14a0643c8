"""The works that a methods text may cite."""

from __future__ import annotations

from collections.abc import Sequence

from optalloc.pilot import Learned
from optalloc.procedures import Procedure, references

SIZES = "Peña, Habiger and Wu, 2011"
_BH, _BY = "Benjamini and Hochberg, 1995", "Benjamini and Yekutieli, 2001"
_HOLM, _SIDAK = "Holm, 1979", "Šidák, 1967"
_WORKS = {
    SIZES: "Peña, E. A., Habiger, J. D. and Wu, W. (2011). Power-enhanced multiple decision "
    "functions controlling family-wise error and false discovery rates. Annals of Statistics "
    "39(1), 556–583. doi:10.1214/10-AOS844",
    _BH: "Benjamini, Y. and Hochberg, Y. (1995). Controlling the false discovery rate: a "
    "practical and powerful approach to multiple testing. Journal of the Royal Statistical "
    "Society B 57(1), 289–300.",
    _BY: "Benjamini, Y. and Yekutieli, D. (2001). The control of the false discovery rate in "
    "multiple testing under dependency. Annals of Statistics 29(4), 1165–1188.",
    _HOLM: "Holm, S. (1979). A simple sequentially rejective multiple test procedure. "
    "Scandinavian Journal of Statistics 6(2), 65–70.",
    _SIDAK: "Šidák, Z. (1967). Rectangular confidence regions for the means of multivariate "
    "normal distributions. Journal of the American Statistical Association 62(318), 626–633.",
}
#: By a baseline's name. The others are cited where their rule is named.
_OF_BASELINE = {"bh": _BH, "storey": _BH, "by": _BY, "holm": _HOLM}
_OF_BASELINE["holm-sidak"] = f"{_SIDAK}; {_HOLM}"


def baseline_of(procedure: Procedure) -> str:
    """Name a procedure's baseline, with its source."""
    name, _, full_name = procedure.baseline
    source = f" ({_OF_BASELINE[name]})" if name in _OF_BASELINE else ""
    article = "" if "'s " in full_name else "the "
    return f"{article}{full_name} procedure{source}"


def cited_in(paragraphs: Sequence[str]) -> list[str]:
    works = {**_WORKS, **references(), **Learned.references}
    return sorted(work for key, work in works.items() if any(key in text for text in paragraphs))
