"""The part of a test's section that bounds the false share of shorter and longer lists."""

from __future__ import annotations

from functools import partial

import numpy as np
import pandas as pd

from optalloc import plot
from optalloc.procedures import Result, decision_of, envelope_of
from optalloc.report._blocks import Section, picture, table

#: The lengths of list that people quote.
_LENGTHS = (10, 20, 50, 100, 200, 500, 1000)


def add_bounds(section: Section, result: Result) -> None:
    """Add the picture and the table, if the result has a bound for all sets."""
    if (envelope := envelope_of(decision_of(result).rule)) is None:
        return
    caption = (
        "The bound on the false share of the best hypotheses, for each length of list. It holds "
        "for all lengths at once, so you may choose one after seeing it."
    )
    alt = f"The bound on the false share against the length of the list. {section.lead}"
    section.pictures.insert(0, picture(partial(plot.false_share, result), alt, caption))
    shares = envelope.false_shares()
    lengths = np.unique([*_LENGTHS, result.discoveries, min(shares.size, _LENGTHS[-1])])
    lengths = lengths[(lengths > 0) & (lengths <= shares.size)]
    false = np.rint(shares[lengths - 1] * lengths).astype(int)
    frame = pd.DataFrame(
        {"length of the list": lengths, "real, at least": lengths - false, "false, at most": false}
    )
    caption = (
        "Shorter and longer lists, by the results' column “rank”. All these bounds hold together."
    )
    section.tables.append(table(frame, caption))
