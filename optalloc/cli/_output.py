"""Where a command's tables, summary, warnings and errors go."""

from __future__ import annotations

import os
import re
import sys
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NoReturn

import click
import pandas as pd

from optalloc._display import counted, summary_of
from optalloc._inputs import OptallocWarning
from optalloc.cli._arguments import Inputs
from optalloc.cli._flags import Command, Options, ignore
from optalloc.cli._records import Record, as_json
from optalloc.io import check_destination, progress_bar, write_table
from optalloc.sizes import Allocation, Conditions, gap_fact, verdict


class Commands(click.Group):
    """A group whose commands fail with one plain message, and never with a traceback."""

    command_class = Command

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)  # in the order of a study, not of the alphabet

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        for stream in (sys.stdout, sys.stderr):
            if hasattr(stream, "reconfigure"):  # a legacy code page may lack δ or Š
                stream.reconfigure(errors="replace")
        return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        ctx.obj = []  # the warnings that are yet to be shown

        def show(message: Warning | str, *where: Any, **more: Any) -> None:
            if str(message) not in ctx.obj:
                ctx.obj.append(str(message))

        try:
            with warnings.catch_warnings():
                warnings.simplefilter("always", OptallocWarning)
                warnings.showwarning = show
                return super().invoke(ctx)
        except click.UsageError as error:
            _stop(f"Error: {error.format_message()}", 2)
        except ValueError as error:
            _stop(f"Error: {error}", 2)
        except MemoryError:
            _stop("Error: there is not enough memory for this many hypotheses", 1)
        except KeyboardInterrupt:
            _stop("Interrupted.", 130)
        except BrokenPipeError:
            # The reader has all that it wants. Python would complain when it flushes at exit.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            sys.exit(0)


def _show_warnings() -> None:
    waiting = click.get_current_context().obj
    while waiting:
        click.echo(f"Warning: {waiting.pop(0)}", err=True)


def _stop(message: str, status: int) -> NoReturn:
    _show_warnings()
    click.echo(message, err=True)
    sys.exit(status)


class Output:
    """A command's `inputs`, and its destinations, which are checked before any work is done."""

    def __init__(self, options: Options, *inputs: str | None) -> None:
        self._table, self._report = options.get("output"), options["report"]
        self._json, self._verbose = options["as_json"], options["verbose"]
        self._sets = options.get("sets_output")
        others = (options.get(name) for name in ("design", "samples", "pilot_samples", "sets"))
        matrix = options.get("correlation")
        inputs += (matrix,) if isinstance(matrix, str) else ()
        sources = [path for path in (*inputs, *others) if path is not None]
        if sources.count("-") > 1:
            raise ValueError("only one table can come from standard input")
        if "-" in (self._report, options.get("save")):
            raise ValueError("--report and --save need the name of a file")
        if self._sets == "-":
            raise ValueError("--sets-output needs the name of a file: without it, the bounds print")
        destinations = self._table, self._sets, self._report, options.get("save")
        paths = [path for path in destinations if path is not None]
        if len({os.path.realpath(path) for path in paths}) < len(paths):
            raise ValueError("-o, --sets-output, --report and --save must name different files")
        for path in paths:
            check_destination(path, sources, table=path in (self._table, self._sets))
        self.inputs = Inputs(options)
        #: The files that the command writes.
        self.written = [path for path in paths if path != "-"]

    def finish(
        self,
        answer: Any,
        context: Sequence[Any],
        record: Callable[[], Record],
        *,
        facts: Sequence[tuple[str, str]] = (),
        conditions: Conditions | None = None,
        table: Callable[[], pd.DataFrame] | None = None,
        sets: pd.DataFrame | None = None,
        appendix: Sequence[str] = (),
    ) -> None:
        """Write the answer's table and its report, and print its summary or the `record`.

        `context` is what led to the answer, and `facts` are added to its summary. The blocks
        of an `appendix` are printed after it, and so are the bounds for `sets` unless they have a
        file.
        """
        self.inputs.warn_of_unused()
        if self._json:
            ignore(["verbose"], "--json prints the same either way")
        if self._report is not None:
            from optalloc.report import write_report

            with progress_bar("Writing the report"):
                write_report(self._report, answer, *context)
        if self._table is not None:
            with progress_bar("Making the table"):
                frame = (table or answer.to_frame)()
            write_table(frame, self._table, progress=True)
        if sets is not None and self._sets is not None:
            write_table(sets, self._sets)
        warned, aside = list(click.get_current_context().obj), self._table == "-"
        if self._json:
            bounds = {} if sets is None else {"sets": sets}
            click.echo(as_json({**record(), **bounds, "warnings": warned}), err=aside)
            return _show_warnings()

        with progress_bar("Summarising"):
            whole = summary_of(answer)
        summary = whole if self._verbose else whole.brief()
        shown = [fact for fact in summary.facts if fact[1] not in warned]
        if conditions is not None and verdict(conditions) not in shown:
            shown.append(verdict(conditions))
        shown += facts
        if sets is not None:
            shown.append(("sets", _of_sets(sets)))
        if self.written:
            shown.append(("written", ", ".join(self.written)))
        if not self._verbose:
            notes = sum(name == "note" for name, _ in whole.facts)
            more = f"{counted(notes, 'note')} on the rows, and the rest" if notes else "the details"
            shown.append(("more", f"--verbose has {more}"))
        # Warnings come straight after the guarantee.
        lines = replace(summary, facts=shown).text().split("\n")
        starts = [i for i, line in enumerate(lines) if re.match(r"  \S", line)]
        after = next((i + 1 for i, fact in enumerate(shown) if fact[0] == "guarantee"), 0)
        cut = starts[after] if after < len(starts) else len(lines)
        click.echo("\n".join(lines[:cut]), err=aside)
        _show_warnings()
        rest = [
            "\n".join(lines[cut:]),
            *appendix,
            *(_details(answer, context, conditions) if self._verbose else []),
        ]
        if sets is not None and self._sets is None:
            rest.append(sets.to_string(index=False, float_format="{:.3g}".format, na_rep=""))
        click.echo("\n\n".join(rest), err=aside)


def _of_sets(sets: pd.DataFrame) -> str:
    text = (
        f"Real effects are shown in {(sets['true_at_least'] > 0).sum():,} of "
        f"{counted(len(sets), 'set')}. These bounds and the list's hold together, with the same "
        "confidence."
    )
    if untested := sets["not_tested"].sum():
        text += f" Members that were not tested ({untested:,}) add nothing to a bound."
    return text


def _details(answer: Any, context: Sequence[Any], conditions: Conditions | None) -> list[str]:
    details = [summary_of(item) for item in context if not isinstance(item, Allocation)]
    if conditions is not None:
        checked = summary_of(conditions)
        gaps = [gap_fact(item) for item in (answer, *context) if isinstance(item, Allocation)]
        details.append(replace(checked, facts=checked.facts + gaps))
    return [summary.text() for summary in details]
