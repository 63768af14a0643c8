"""Which flags the user gave. Each one takes effect, is refused, or draws a warning."""

from __future__ import annotations

import textwrap
from collections import Counter
from collections.abc import Iterable
from typing import Any

import click

from optalloc._inputs import warn

Options = dict[str, Any]

_RULE = "The rule"
#: The help lists flags under these headings, in this order. The rest belong to the rule.
_HEADINGS = {
    "Everyday": "design pilot annotation fdr fwer fdp q n_pilot n_main trust power discoveries "
    "assurance save output folder report as_json verbose help_all",
    _RULE: "",
    "Sets": "sets sets_output",
    "The evidence": "no_annotations block_names n_pilots n_planned",
    "The design": "scale model directional fit alpha min_size max_size min_power group_budget "
    "objective solver per_group",
    "The simulation": "coverage doubt max_n null_fraction blocks replicates",
    "Tables of 2 × 2 counts": "odds_ratio randomize",
    "Reading a table": "column where alternative sheet encoding decimal level cases controls "
    "family_size",
    "Reading one of the two tables": "pilot_column pilot_where pilot_alternative pilot_sheet "
    "pilot_samples main_column main_where main_alternative",
    "Reading subjects": "outcome case control test covariates strata pairs samples id ignore "
    "subject layer",
    "Running": "rng workers scheduler help _click_default_help",
}


class Command(click.Command):
    """A command that groups its help, and warns of a flag that is overruled by its repeat."""

    #: Whether the help only names the flags that are not everyday ones, until --help-all.
    brief = False

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        heading_of = {name: x for x, names in _HEADINGS.items() for name in names.split()}
        flags = [flag for flag in self.get_params(ctx) if isinstance(flag, click.Option)]
        for heading in _HEADINGS:
            own = [flag for flag in flags if heading_of.get(flag.name or "", _RULE) == heading]
            if not own:
                continue
            with formatter.section(heading):
                if self.brief and heading != "Everyday" and not ctx.meta.get("whole help"):
                    formatter.write_text(_names(own))
                else:
                    formatter.write_dl([row for x in own if (row := x.get_help_record(ctx))])

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        typed = Counter(self.make_parser(ctx).parse_args(list(args))[2])
        rest = super().parse_args(ctx, args)
        for flag, times in typed.items():
            if times > 1 and not (flag.multiple or flag.type is click.BOOL):
                last = ctx.params[flag.name]
                told = f"{flag.opts[-1]} was given {times} times, and only the last is used: {last}"
                warn(f"{told}. optalloc discover takes several" if flag.name == "pilot" else told)
        return rest


class BriefCommand(Command):
    brief = True


def _names(flags: list[click.Option]) -> str:
    """List flags in lines that never break one at its hyphens."""
    text = " ".join(flag.opts[-1] for flag in flags)
    return "\b\n" + textwrap.fill(text, 76, break_on_hyphens=False)


def show_whole_help(ctx: click.Context, flag: click.Parameter, wanted: bool) -> None:
    if wanted:
        ctx.meta["whole help"] = True
        click.echo(ctx.get_help())
        ctx.exit()


def given(options: Options, *names: str) -> Options:
    """Return those of the named options that have a value."""
    return {name: options[name] for name in names if options.get(name) not in (None, {}, ())}


def typed(names: Iterable[str]) -> str:
    """List those of the named options that stand on the command line, as they are spelled."""
    context, wanted = click.get_current_context(), set(names)
    return ", ".join(
        flag.opts[-1]
        for flag in context.command.params
        if flag.name in wanted
        and context.get_parameter_source(flag.name) is click.core.ParameterSource.COMMANDLINE
    )


def refuse(names: Iterable[str], reason: str) -> None:
    if flags := typed(names):
        raise ValueError(f"{flags} cannot be used here: {reason}")


def ignore(names: Iterable[str], reason: str) -> None:
    """Warn of flags that do nothing here. Scripts that give them must keep running."""
    if flags := typed(names):
        warn(f"no effect of {flags}: {reason}")
