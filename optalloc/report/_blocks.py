"""What a section of the page is made of: facts, tables and pictures."""

from __future__ import annotations

import base64
import io
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from optalloc._display import summary_of

#: The most rows that a table shows at once. A longer one scrolls.
MOST_ROWS = 25
#: The width, and the height without the legend. At this width, text is 12 px high on a phone.
_INCHES, _DPI = (4.2, 3.5), 220


class PageTable(NamedTuple):
    """`numeric` says which columns are aligned to the right."""

    caption: str
    header: list[str]
    rows: list[tuple[str, ...]]
    numeric: list[bool]

    @property
    def long(self) -> bool:
        return len(self.rows) > MOST_ROWS


class Picture(NamedTuple):
    """A PNG in base 64, what it shows for a reader who cannot see it, and how to read it."""

    png: str
    alt: str
    caption: str


@dataclass
class Section:
    """`heading` asks a question and `lead` answers it. `details` come after the exhibits."""

    name: str
    heading: str
    lead: str = ""
    guarantee: str = ""
    warnings: list[str] = field(default_factory=list)
    facts: list[tuple[str, str]] = field(default_factory=list)
    pictures: list[Picture] = field(default_factory=list)
    tables: list[PageTable] = field(default_factory=list)
    details: list[tuple[str, str]] = field(default_factory=list)

    def tell(self, result: Any, *omitted: str, cautions: tuple[str, ...] = ()) -> None:
        """Add what the result prints, less what the page shows in another way."""
        summary = summary_of(result)
        for name, text in summary.facts:
            if name in ("caution", *cautions):
                self.warnings.append(sentence(text))
            elif name not in ("table", "guarantee", "conditions", *omitted):
                minor = summary.essential and name not in summary.essential
                (self.details if minor else self.facts).append((name, text))

    def promise(self, guarantee: str, proven: bool) -> None:
        """State a guarantee; one that is not proven is the first caution instead."""
        if proven:
            self.guarantee = guarantee
        else:
            self.warnings.insert(0, guarantee)


def sentence(text: str) -> str:
    return text[0].upper() + text[1:].rstrip(".") + "."


def _cell(value: Any) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, float):
        return "–" if np.isnan(value) else f"{value:.4g}"
    return f"{value:,}" if isinstance(value, int) else str(value)


def table(
    frame: pd.DataFrame, caption: str, total: int | None = None, most: int = MOST_ROWS
) -> PageTable:
    """Return the head of `frame`, which stands for `total` rows, and say what is left out."""
    head = frame.head(most)
    if hidden := (len(frame) if total is None else total) - len(head):
        caption += f" The list is limited to {most:,} rows, and leaves out {hidden:,}."
    if "id" in head:
        head = head.assign(id=[str(label) for label in head["id"]])
    rows = [tuple(map(_cell, row)) for row in head.itertuples(index=False)]
    return PageTable(caption, list(head), rows, [kind.kind in "fiu" for kind in head.dtypes])


def picture(draw: Callable[..., Any], alt: str, caption: str) -> Picture:
    """Draw on a figure that pyplot never sees, in matplotlib's own style and not the caller's."""
    from matplotlib import style
    from matplotlib.figure import Figure

    buffer = io.BytesIO()
    with style.context("default"), warnings.catch_warnings():
        # An id in a script that the font lacks is still legible in the tables.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure = Figure(_INCHES, _DPI, layout="constrained")
        ax = draw(ax=figure.add_subplot())
        lines = max(label.get_text().count("\n") + 1 for label in ax.get_yticklabels())
        rows = 0.21 * lines * len(ax.get_yticklabels()) + 1  # a plot of named rows needs room
        legend = ax.get_legend().get_window_extent().height / _DPI
        figure.set_figheight(max(_INCHES[1], rows) + legend)
        figure.savefig(buffer, format="png", metadata={"Software": None})
    return Picture(base64.b64encode(buffer.getvalue()).decode(), alt, caption)
