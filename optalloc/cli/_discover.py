"""`optalloc discover`: decisions from whatever evidence there is."""

from __future__ import annotations

from typing import Any

import click

from optalloc.cli import _options, _records
from optalloc.cli._arguments import PILOT_TABLE, RUNNING, Inputs, simulation
from optalloc.cli._flags import BriefCommand, Options, given, ignore, refuse, show_whole_help
from optalloc.cli._output import Output
from optalloc.design import Design, is_table
from optalloc.io import progress_bar
from optalloc.procedures import RATES, declared_options

_EVIDENCE = (
    "pilot",
    "annotation",
    "no_annotations",
    "block_names",
    "n_pilots",
    "n_planned",
    "save",
)
_MAIN_TABLE = ("main_column", "main_where", "main_alternative", "family_size", "drop_absent")


@click.command(cls=BriefCommand)
@click.argument("study", metavar="[MAIN]", required=False)
@click.option("--pilot", metavar="FILE", multiple=True, help="An earlier study. May be repeated.")
@click.option(
    "--annotation",
    metavar="NAME",
    multiple=True,
    help="A column of MAIN that may predict power, or a file of such columns by id. May be "
    "repeated.  [default: the safe columns, such as baseMean]",
)
@_options.error_rate
@_options.table_output("the decisions")
@click.option("--save", metavar="FILE", help="Freeze the evidence as a design. MAIN can wait.")
@_options.saved_design
@click.option("--no-annotations", is_flag=True, help="Use none, not even the safe columns.")
@click.option(
    "--blocks",
    "block_names",
    metavar="NAME",
    help="A column or file that groups correlated rows, or none.  [default: the chromosome]",
)
@_options.dependence
@_options.of_procedures(simulated=False)
@_options.drop_absent
@click.option(
    "--n-pilot",
    "n_pilots",
    type=_options.POSITIVE,
    metavar="N",
    multiple=True,
    help="With --save: each pilot's sample size, in turn, for forecast, compare and plan.",
)
@click.option(
    "--n-main", "n_planned", type=_options.POSITIVE, metavar="N", help="And the main study's."
)
@_options.reading
@_options.reading_two
@_options.running
@click.option(
    "--help-all",
    is_flag=True,
    is_eager=True,
    expose_value=False,
    callback=show_whole_help,
    help="Explain the flags below too.",
)
def discover(study: str | None, **options: Any) -> None:
    """Find the discoveries, with help from any earlier studies and annotations.

    Use it in place of BH or Holm. MAIN holds the results of every hypothesis that was tested.

    \b
    Examples:
      optalloc discover main.csv --fdr 0.05 -o results.csv
      optalloc discover main.csv --pilot pilot.csv --fdr 0.05 --report report.html
      optalloc discover --pilot pilot.csv --save design.json
    """
    level = given(options, *RATES)
    if study is None and options["save"] is None:
        raise ValueError("give the main study's table, or --save FILE to freeze the evidence alone")
    if study is not None and len(level) != 1:
        raise ValueError("give exactly one error rate, such as --fdr 0.05 or --fwer 0.05")
    files = [
        name for name in (*options["annotation"], options["block_names"]) if name and is_table(name)
    ]
    output = Output(options, study, *options["pilot"], *files)
    design = _design(options, output.inputs)
    if study is None:
        refuse(["output"], "without the main study there are no decisions to write")
        ignore(
            [*RATES, "dependence", *declared_options(), *RUNNING, *_MAIN_TABLE],
            "nothing is tested yet",
        )
        digest = design.save(options["save"])
        record = {**_records.of_design(design), "hash": digest}
        return output.finish(design, [], lambda: record, facts=[("design hash", digest)])

    main = output.inputs.read(study, "main", design)
    with simulation(options, permuting=True) as settings, progress_bar("Testing"):
        result = design.test(main, **level, **settings, drop_absent=options["drop_absent"])
    frozen = options["save"] or options["design"]
    digest = design.save(options["save"]) if options["save"] else frozen and design.hash
    if not (main.selection or main.family_size):
        ignore(["drop_absent"], "the hypotheses are the main study's rows in any case")
    output.finish(
        result,
        [design, *output.inputs.subjects],
        lambda: {**_records.of_design(design), **_records.of_result(result), "hash": digest},
        facts=[("design hash", digest)] if frozen else [],
    )


def _design(options: Options, inputs: Inputs) -> Design:
    if options["design"] is not None:
        refuse(_EVIDENCE, "a saved design is frozen")
        ignore(PILOT_TABLE, "a saved design has read its pilots already")
        with progress_bar("Opening the design"):
            return Design.load(options["design"])
    if options["no_annotations"]:
        refuse(["annotation"], "--no-annotations asks for none")
    if not options["pilot"]:
        ignore(PILOT_TABLE, "there is no pilot")
    if not options["save"]:
        ignore(
            ["n_pilots", "n_planned"],
            "a test needs no sample sizes, only a saved design's plans do",
        )
    sizes = {"n_pilot": options["n_pilots"] or None, "n_main": options["n_planned"]}
    pilots = [inputs.read(path, "pilot") for path in options["pilot"]]
    with progress_bar("Gathering the evidence"):
        return Design.from_evidence(
            pilots,
            [] if options["no_annotations"] else list(options["annotation"]) or None,
            blocks=False if options["block_names"] == "none" else options["block_names"],
            **sizes if options["save"] else {},
        )
