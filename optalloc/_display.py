"""How every result prints: a title, a few facts and the head of a table, as text or HTML."""

from __future__ import annotations

import textwrap
from dataclasses import dataclass, field
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from html import escape
from typing import Any

import numpy as np
import pandas as pd

#: Rows of a table that a printed result shows.
SHOWN_ROWS = 10
_WIDTH = 100


@dataclass(frozen=True)
class Summary:
    """What a result has to say, the answer first. `rows` counts the table whose head is `table`."""

    title: str
    facts: list[tuple[str, str]] = field(default_factory=list)
    table: pd.DataFrame | None = None
    rows: int = 0
    #: The facts that a reader in a hurry needs, by name and in order.
    essential: tuple[str, ...] = ()

    def brief(self) -> Summary:
        """Return the answer and the essential facts alone."""
        facts = [fact for name in self.essential for fact in self.facts if fact[0] == name]
        return Summary(self.title, facts)

    def _rest(self) -> str:
        hidden = 0 if self.table is None else self.rows - len(self.table)
        return f"... and {hidden:,} more rows" if hidden > 0 else ""

    def text(self) -> str:
        lines = textwrap.wrap(self.title, _WIDTH)
        indent = max((len(name) for name, _ in self.facts), default=0) + 4
        for name, value in self.facts:
            lines += textwrap.wrap(
                value,
                _WIDTH,
                initial_indent=f"  {name}".ljust(indent),
                subsequent_indent=" " * indent,
                break_on_hyphens=False,
                break_long_words=False,
            )
        if self.table is not None:
            body = self.table.to_string(index=False, float_format=_short)
            lines += ["", textwrap.indent(body, "  ")]
        if self._rest():
            lines.append(f"  {self._rest()}")
        return "\n".join(lines)

    def html(self) -> str:
        left = 'style="text-align:left;vertical-align:top"'
        facts = "".join(
            f"<tr><th {left}>{escape(name)}</th><td {left}>{escape(value)}</td></tr>"
            for name, value in self.facts
        )
        parts = [f"<p><strong>{escape(self.title)}</strong></p>", f"<table>{facts}</table>"]
        if self.table is not None:
            parts.append(self.table.to_html(index=False, float_format=_short, border=0))
        if self._rest():
            parts.append(f"<p>{self._rest()}</p>")
        return f"<div>{''.join(parts)}</div>"


def _short(value: float) -> str:
    return f"{value:.4g}"


def counted(number: int, one: str, several: str | None = None) -> str:
    """Return "1 row" or "2,000 rows"."""
    return f"{number:,} {one if number == 1 else several or one + 's'}"


def hypotheses(number: int) -> str:
    return counted(number, "hypothesis", "hypotheses")


def rounded_up(bound: float, digits: int = 2) -> str:
    """Print an upper bound so that it stays one."""
    exact = Decimal(repr(float(bound)))
    return f"{float(Context(digits, ROUND_CEILING).plus(exact)):.{digits}g}"


def rounded_down(level: float, digits: int = 3) -> str:
    """Print a significance level so that it stays valid. A solver's last digits are ignored."""
    return f"{float(Context(digits, ROUND_FLOOR).plus(Decimal(f'{level:.10g}'))):g}"


class Printable:
    """Gives a result its printed forms, from the one method `_summary`."""

    def _summary(self) -> Summary:
        raise NotImplementedError

    def __repr__(self) -> str:
        return self._summary().text()

    def _repr_html_(self) -> str:
        return self._summary().html()


def labelled(values: np.ndarray, labels: pd.Index | None, name: str) -> Any:
    """Return `values` read-only: as a Series if the caller gave labels, or else as an array."""
    view = values.view()
    view.flags.writeable = False
    return view if labels is None else pd.Series(view, index=labels, name=name, copy=False)


def ids(labels: pd.Index | None, m: int) -> pd.Index:
    """Return the `id` column of a result's table: the labels, or else the positions."""
    return pd.RangeIndex(m) if labels is None else labels.to_flat_index()


def summary_of(result: Printable) -> Summary:
    """Return what a result prints, for a page or a command that shows it in its own way."""
    return result._summary()
