"""--sets: a lower bound on the real effects in each of some sets."""

from __future__ import annotations

import click
import pandas as pd

from optalloc.cli._flags import Options, refuse
from optalloc.cli._options import together
from optalloc.io import read_sets
from optalloc.procedures import Result, decision_of

flags = together(
    click.option(
        "--sets",
        metavar="FILE",
        help="With --fdp: bound the real effects in each set of a GMT file, or of a table with "
        "the columns set and id.",
    ),
    click.option("--sets-output", metavar="FILE", help="Write those bounds, instead of printing."),
)


class Sets:
    """The sets that --sets names, if any. They are read before the test, which takes longer."""

    def __init__(self, options: Options) -> None:
        self._sets = None
        if options["sets"] is None:
            refuse(["sets_output"], "it writes the bounds for --sets, which is not given")
            return
        if options["fdp"] is None:
            refuse(["sets"], "a bound for sets comes with --fdp, such as --fdp 0.1")
        self._sets = read_sets(options["sets"], options["encoding"])

    def bounds(self, result: Result) -> pd.DataFrame | None:
        return None if self._sets is None else decision_of(result).sets.table(self._sets)
