"""What a record says about a program."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from optalloc._inputs import Floats


@dataclass(frozen=True)
class Format:
    """How to recognise a program's table, and where it departs from the general rules.

    Headers are spelled as the program does, and matched by their letters and digits. A `*` stands
    for any text.
    """

    name: str
    #: Sets of headers, any one of which gives the program away if the table has all of it.
    marks: Sequence[Sequence[str]]
    #: The program's own manual or code that the record was checked against, if any was found.
    source: str | None
    #: For a role, the program's own headers, best first. They go before the usual ones.
    roles: Mapping[str, Sequence[str]] = field(default_factory=dict)
    #: Headers that do not mean what they seem to, and what each holds instead.
    misleading: Mapping[str, str] = field(default_factory=dict)
    #: Columns that are part of a row's id wherever they hold more than one value.
    within: Sequence[str] = ()
    #: Columns that number the rows of one run, however few and large their numbers are.
    serial: Sequence[str] = ()
    #: Why the rows have no direction that another study could use, if they have none.
    unsigned: str | None = None
    #: The values of a column `status` that mark a row as never tested.
    untested: Sequence[str] = ("NOTEST", "NOT TESTED", "NOT_TESTED", "UNTESTED")
    #: How many rows the program exports by default, and the argument that exports them all.
    top_rows: tuple[int, str] | None = None
    #: If `p_value` is always adjusted, the sizes of the overlap, term, query and universe.
    overlap: Sequence[str] = ()
    #: Returns a note on how the analysis was run, given the numbers of each role.
    remark: Callable[[Mapping[str, Floats]], str | None] = lambda numbers: None
