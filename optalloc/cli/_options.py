"""The options that several commands share."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import click

from optalloc._inputs import warn
from optalloc.io import ALTERNATIVES
from optalloc.pilot import PILOT_MODELS
from optalloc.procedures import DEPENDENCES, RATES, declared_options
from optalloc.sizes import OBJECTIVES, SOLVERS
from optalloc.subjects import TESTS

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]
LEVEL = click.FloatRange(0, 1)
POSITIVE = click.FloatRange(0, min_open=True)
COUNT = click.IntRange(1)
_TYPES = {bool: click.BOOL, int: click.IntRange(0), float: click.FLOAT}


def together(*options: Decorator) -> Decorator:
    def apply(command: Callable[..., Any]) -> Callable[..., Any]:
        for option in reversed(options):
            command = option(command)
        return command

    return apply


def _last_of(option: click.Parameter, pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(dict(pairs)) < len(set(pairs)):
        warn(f"{option.opts[-1]} sets one thing twice, and only the last value is used")
    return dict(pairs)


def _columns(context: click.Context, option: click.Parameter, given: tuple[str, ...]) -> Any:
    if any("=" not in text for text in given):
        raise click.BadParameter("write ROLE=HEADER, such as id=Gene")
    pairs = (text.split("=", 1) for text in given)
    return _last_of(option, [(role.strip(), header or None) for role, header in pairs])


def _values(context: click.Context, option: click.Parameter, given: tuple[str, ...]) -> Any:
    if any("=" not in text for text in given):
        raise click.BadParameter("write HEADER=VALUE, such as cluster=3")
    pairs = [text.split("=", 1) for text in given]
    return {header: [value for name, value in pairs if name == header] for header, _ in pairs}


def _numbers(context: click.Context, option: click.Parameter, given: tuple[str, ...]) -> Any:
    """Parse NAME=NUMBER, or a bare NUMBER, whose name is then ""."""
    pairs = (text.rpartition("=") for text in given)
    return _last_of(option, [(name, LEVEL(value, option, context)) for name, _, value in pairs])


def _trust(context: click.Context, option: click.Parameter, given: str | None) -> Any:
    try:
        return given if given in (None, "learn") else LEVEL(given, option, context)
    except click.BadParameter:
        raise click.BadParameter(f"write learn, or a number from 0 to 1, not {given!r}") from None


def _correlation(context: click.Context, option: click.Parameter, given: str | None) -> Any:
    """Return a number, or else the name of a file."""
    try:
        value = float(given or "")
    except ValueError:
        return given
    return click.FloatRange(-1, 1)(value, option, context)


def _meaning(table: str | None = None) -> Decorator:
    """Return the options that say what a table holds: for every table, or for the named one."""
    forms: dict[str, dict[str, Any]] = {
        "column": {
            "metavar": "ROLE=HEADER",
            "multiple": True,
            "callback": _columns,
            "help": "Name a column that is not recognised, such as id=Gene or id=Protein+Label.",
        },
        "where": {
            "metavar": "HEADER=VALUE",
            "multiple": True,
            "callback": _values,
            "help": "Read only the rows with this value, such as cluster=3.",
        },
        "alternative": {
            "type": click.Choice(ALTERNATIVES),
            "help": "The side of one-sided p-values, or of the tests of counts.",
        },
    }
    if table:
        whose = "main study" if table == "main" else "pilot"
        forms = {
            f"{table}-{name}": form | {"help": f"As --{name}, for the {whose} only."}
            for name, form in forms.items()
        }
    return together(*(click.option(f"--{name}", **form) for name, form in forms.items()))


def of_procedures(simulated: bool) -> Decorator:
    """Return a flag for each option that a procedure declares; or only those for simulations."""
    flags = []
    for name, field in declared_options().items():
        if field.metadata["kind"] and (field.metadata["simulated"] or not simulated):
            kind, flag = field.metadata["kind"], "--" + name.replace("_", "-")
            read = _TYPES.get(kind) or click.Choice(kind)
            flags.append(
                click.option(flag, type=read, is_flag=kind is bool, help=field.metadata["help"])
            )
    return together(*flags)


def _headers(name: str, text: str) -> Decorator:
    return click.option(name, metavar="HEADER", multiple=True, help=text)


def _bound(name: str, text: str, metavar: str = "[ID=]VALUE") -> Decorator:
    return click.option(name, metavar=metavar, multiple=True, callback=_numbers, help=text)


reading = together(
    _meaning(),
    click.option("--sheet", help="The sheet of a workbook."),
    click.option("--encoding", help="The code page of a text file, such as cp1250."),
    click.option("--decimal", type=click.Choice([".", ","]), help="The decimal mark, if unclear."),
    click.option("--level", type=LEVEL, help="The level at which a planning table's power holds."),
    click.option("--cases", type=COUNT, help="The number of cases behind a table of AUCs."),
    click.option("--controls", type=COUNT, help="The number of controls behind it."),
    click.option(
        "--outcome", metavar="HEADER", help="The table holds subjects: test against this."
    ),
    click.option("--case", metavar="LABEL", help="The group that is higher in a positive effect."),
    click.option("--control", metavar="LABEL", help="The other group, if there are several."),
    click.option("--test", type=click.Choice(list(TESTS)), help="The test of each feature."),
    _headers("--covariates", "A column to adjust for. May be repeated."),
    _headers("--strata", "A column, such as site, within which to compare and permute."),
    click.option("--pairs", metavar="HEADER", help="The column that matches cases with controls."),
    click.option("--samples", metavar="FILE", help="The sample sheet, if the rows are features."),
    click.option("--id", metavar="HEADER", help="With --outcome, the column that names the rows."),
    _headers("--ignore", "A column of numbers that is not a feature."),
    click.option(
        "--subject", metavar="HEADER", help="Average the rows, such as cells, of each donor."
    ),
    click.option(
        "--layer", metavar="NAME", help="The layer of an .h5ad file, or a set of columns."
    ),
)
reading_two = together(
    _meaning("pilot"),
    _meaning("main"),
    click.option("--pilot-sheet", help="The pilot's sheet, if it is not that of --sheet."),
    click.option(
        "--pilot-samples", metavar="FILE", help="Its sample sheet, if not that of --samples."
    ),
    click.option(
        "--family-size", type=COUNT, help="How many were tested, if MAIN has the top rows."
    ),
)
counts = together(
    click.option(
        "--odds-ratio",
        type=POSITIVE,
        metavar="R",
        help="For 2 × 2 counts: a guess at the odds ratio of real effects, group 1 over group 2.  "
        "[default: 3 or 1/3]",
    ),
    click.option(
        "--randomize", is_flag=True, default=None, help="For counts: use randomised p-values."
    ),
)
n_pilot = click.option("--n-pilot", type=POSITIVE, metavar="N", help="The pilot's sample size.")
modelling = together(
    click.option(
        "--model",
        type=click.Choice(list(PILOT_MODELS)),
        help="Allow for the pilot's noise (the default), or take it at face value.",
    ),
    click.option(
        "--directional/--no-directional",
        default=None,
        help="Favour the pilot's direction where both studies have signs (the default).",
    ),
    click.option(
        "--trust",
        metavar="learn|T",
        callback=_trust,
        help="learn (advised) lets the main study say how far to follow the pilot, so that a poor "
        "one costs little. A number from 0 to 1 fixes it.  [default: 0.9]",
    ),
)
constraining = together(
    _bound("--min-size", "The least significance level, of all or of one hypothesis. Repeatable."),
    _bound("--max-size", "The greatest significance level."),
    _bound("--min-power", "The least power."),
    _bound("--group-budget", "The budget of a group in the column 'group'.", "NAME=VALUE"),
    click.option(
        "--objective",
        type=click.Choice(OBJECTIVES),
        help="Maximise the total power (the default), or the least power.",
    ),
    click.option("--solver", type=click.Choice(SOLVERS)),
)
designing = together(
    n_pilot,
    click.option("--n-main", type=POSITIVE, metavar="N", help="The main study's sample size."),
    click.option("--scale", type=POSITIVE, metavar="R", help="n-main / n-pilot, in their place."),
    modelling,
    click.option(
        "--fit",
        type=click.Choice(["hull", "smooth"]),
        help="How ROC points become curves.  [default: hull]",
    ),
    click.option("--alpha", type=LEVEL, help="The budget of the allocation.  [default: 0.05]"),
    constraining,
)
drop_absent = click.option(
    "--drop-absent", is_flag=True, help="Give no share to hypotheses that MAIN lacks."
)
saved_design = click.option("--design", metavar="FILE", help="A design written by --save.")
error_rate = together(
    *(
        click.option(f"--{name}", type=LEVEL, metavar="Q", help=f"Control the {rate.full_name}.")
        for name, rate in sorted(RATES.items())
    )
)
dependence = click.option(
    "--dependence",
    type=click.Choice(list(DEPENDENCES)),
    default="independent",
    show_default=True,
    help="What the guarantee assumes of the tests. A test with --fdp permutes subjects by default, "
    "and for a table of results has no default.",
)
correlation = click.option(
    "--correlation",
    metavar="R|FILE",
    callback=_correlation,
    help="Between any two statistics, or a table of them. --dependence normal takes it as known. "
    "Forecasts from a pilot otherwise take a usual one.",
)
running = together(
    click.option("--seed", "rng", type=click.IntRange(0), default=0, show_default=True),
    click.option("--workers", type=COUNT, help="The number of threads.  [default: all cores]"),
    click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster."),
)
doubt = click.option(
    "--doubt", type=LEVEL, help="The share of the pilot's effects that may not carry over."
)
simulating = together(
    click.option(
        "--null-fraction",
        type=LEVEL,
        help="The share of null hypotheses. By default it comes from the pilot, or else is 0.8.",
    ),
    correlation,
    click.option("--blocks", type=COUNT, metavar="LENGTH", help="Confine that to blocks of rows."),
    dependence,
    of_procedures(simulated=True),
    click.option("--replicates", type=COUNT, help="The number of simulated studies."),
    running,
)
reporting = together(
    click.option("--report", metavar="FILE", help="Write a self-contained HTML page."),
    click.option("--json", "as_json", is_flag=True, help="Print the summary as JSON."),
    click.option("-v", "--verbose", is_flag=True, help="Print every detail and condition."),
)


def table_output(what: str) -> Decorator:
    text = f"Write {what}: .csv, .tsv, .xlsx, .parquet, or - for standard output."
    return together(click.option("-o", "--output", metavar="FILE", help=text), reporting)
