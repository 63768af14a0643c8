"""The commands."""

from __future__ import annotations

from functools import partial
from typing import Any

import click
import numpy as np

from optalloc.cli import _options, _records, _sets, _trial
from optalloc.cli._arguments import (
    RUNNING,
    Inputs,
    assumptions,
    design_from,
    design_of,
    settle_dependence,
    simulation,
)
from optalloc.cli._counts import CountsTable
from optalloc.cli._demo import demo
from optalloc.cli._discover import discover
from optalloc.cli._flags import Options, given, ignore, refuse, typed
from optalloc.cli._output import Commands, Output
from optalloc.design import Design, parts_of
from optalloc.io import progress_bar
from optalloc.procedures import RATES
from optalloc.sizes import check_conditions
from optalloc.study import Study


@click.group(
    cls=Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100}
)
@click.version_option(package_name="optalloc", prog_name="optalloc")
def main() -> None:
    """Find more in many tests than BH or Holm does, at the same error rate.

    Start with discover. The commands after demo design a study from one pilot.

    \b
    Examples:
      optalloc demo
      optalloc discover main.csv --pilot pilot.csv --fdr 0.05 -o results.csv
      optalloc allocate pilot.csv --n-pilot 26 --n-main 53 --trust learn --save design.json
      optalloc test main.csv --design design.json --fdr 0.05 -o results.csv
    """


main.add_command(discover)
main.add_command(demo)


@main.command()
@click.argument("pilot")
@_options.designing
@_options.dependence
@_options.correlation
@click.option("--save", metavar="FILE", help="Freeze the design in a JSON file.")
@_options.table_output("the levels")
@_options.reading
def allocate(pilot: str, **options: Any) -> None:
    """Find each test's significance level (its size), and freeze the design.

    PILOT holds a pilot's results, its subjects (with --outcome), a planning table, a trial's
    endpoints or ROC points; - is standard input.

    \b
    Examples:
      optalloc allocate pilot.csv --n-pilot 26 --n-main 53 --trust learn --save design.json
      optalloc allocate endpoints.csv --min-power survival=0.8 --min-size 0.001
    """
    output = Output(options, pilot)
    design = design_from(options, output.inputs.read(pilot))
    with progress_bar("Finding the sizes"):
        allocation = design.allocate(**assumptions(options))
        design = _trial.with_assumptions(design, allocation)
        digest = None if options["save"] is None else design.save(options["save"])
    facts = [("pilot", study.format) for study in output.inputs.subjects]
    if digest:
        facts.append(("design hash", digest))
    output.finish(
        allocation,
        [design, *output.inputs.subjects],
        lambda: {
            **_records.of_design(design),
            **_records.of_allocation(allocation),
            "conditions": _records.of_conditions(allocation.conditions),
            "hash": digest,
        },
        facts=facts,
        conditions=allocation.conditions,
    )


@main.command("test")
@click.argument("study", metavar="MAIN")
@_options.saved_design
@click.option("--pilot", metavar="FILE", help="A pilot to design from, in its place.")
@_options.error_rate
@_options.dependence
@_options.correlation
@_options.of_procedures(simulated=False)
@_options.drop_absent
@_sets.flags
@_options.counts
@_options.table_output("the decisions")
@_options.designing
@_options.reading
@_options.reading_two
@_options.running
def decide(study: str, pilot: str | None, **options: Any) -> None:
    """Test the main study, controlling the FDR, the FWER or the list's own false share.

    --outcome applies to MAIN and to any --pilot. If only one holds subjects, save a design first.
    Without a pilot or a design, MAIN is a table of 2 × 2 counts: events1, n1, events2 and n2.
    The command `discover` takes results with no pilot, or with several.

    \b
    Examples:
      optalloc test main.csv --design design.json --fdr 0.05 -o results.csv
      optalloc test main.csv --pilot pilot.csv --n-pilot 26 --n-main 53 --trust learn --fwer 0.05
      optalloc test counts.csv --fdr 0.05 --odds-ratio 2.5
    """
    if len(level := given(options, *RATES)) != 1:
        raise ValueError("give exactly one of --fdr and --fwer, or --fdp, such as --fdr 0.05")
    output, counts = Output(options, study, pilot), None
    sets = _sets.Sets(options)
    if pilot is None and options["design"] is None:
        counts = CountsTable(study, options, output.inputs)
        design, table = counts.design, counts.study
    else:
        design, table = _design_and_study(study, pilot, options, output.inputs)
    settle_dependence(options, table)
    with simulation(options, permuting=True) as settings, progress_bar("Testing"):
        result = design.test(table, **level, **settings, drop_absent=options["drop_absent"])
    # New rows, or a table without signs, call for other sizes than the design's own allocation.
    wanted = (options["report"] or options["verbose"]) and result.evidence is None
    wanted = wanted and result.size_function is design.sizes
    with progress_bar("Checking the sizes"):
        allocations = [design.allocate()] if wanted and not counts else []
        conditions = check_conditions(
            result.size_function, options["max_nulls"], q=result.q or 0.05
        )
    digest = None if options["design"] is None else design.hash
    output.finish(
        result,
        [design, *output.inputs.subjects, *allocations],
        lambda: {
            **_records.of_design(design),
            **_records.of_result(result),
            **(counts.record() if counts else {}),
            "conditions": _records.of_conditions(conditions),
            "hash": digest,
        },
        facts=[("design hash", digest)] if digest and options["verbose"] else [],
        conditions=conditions,
        table=partial(counts.frame, result) if counts else None,
        sets=sets.bounds(result),
    )


def _design_and_study(
    study: str, pilot: str | None, options: Options, inputs: Inputs
) -> tuple[Design, Study]:
    refuse(["odds_ratio", "randomize"], "that is for a table of counts, which needs no pilot")
    if pilot is not None and typed(["cases", "controls"]):
        raise ValueError(
            "--cases and --controls differ between the two studies: put them in columns, or run "
            "allocate --save on the pilot and then test --design"
        )
    if pilot is None:
        design = design_from(options, None)
        return design, inputs.read(study, "main", design)
    first, second = inputs.read(pilot, "pilot"), inputs.read(study, "main")
    if options["outcome"] and not given(options, "n_main", "scale"):
        options["n_main"] = float(np.nanmax(second.n))
    return design_from(options, first), second


@main.command()
@click.argument("pilot", required=False)
@_options.saved_design
@click.option("-q", "--q", type=_options.LEVEL, default=0.05, show_default=True, help="The level.")
@click.option("--fdp", type=_options.LEVEL, metavar="Q", help="Add the rules for this false share.")
@_options.simulating
@_options.table_output("the comparison")
@_options.designing
@_options.reading
def compare(pilot: str | None, q: float, **options: Any) -> None:
    """Compare power and error rates with BH and Šidák.

    \b
    Examples:
      optalloc compare pilot.csv --n-pilot 26 --n-main 53 --report report.html
      optalloc compare endpoints.csv --null-fraction 0 --correlation 0.3
    """
    output = Output(options, pilot)
    design = design_from(options, output.inputs.read(pilot))
    with simulation(options) as keywords:
        comparison = design.compare(q, **given(options, "fdp"), **keywords)
    output.finish(
        comparison,
        [design],
        lambda: {**_records.of_design(design), **_records.of_comparison(comparison)},
    )


@main.command()
@click.argument("pilot", required=False)
@_options.saved_design
@_options.error_rate
@click.option("--coverage", type=_options.LEVEL, help="That of the interval.  [default: 0.8]")
@_options.doubt
@_options.simulating
@_options.table_output("the forecast")
@_options.designing
@_options.reading
def forecast(pilot: str | None, **options: Any) -> None:
    """Predict the main study's discoveries, with an interval.

    The FDR is controlled at 0.05 unless --fdr or --fwer says otherwise.

    \b
    Examples:
      optalloc forecast pilot.csv --n-pilot 26 --n-main 53
      optalloc forecast --design design.json --fwer 0.05 --doubt 0.3
    """
    output = Output(options, pilot)
    design = design_from(options, output.inputs.read(pilot))
    with simulation(options) as keywords:
        found = design.forecast(**given(options, *RATES, "coverage", "doubt"), **keywords)
    output.finish(
        found,
        [design],
        lambda: {**_records.of_design(design), **_records.of_forecast(found)},
    )


@main.command()
@click.argument("pilot", required=False)
@_options.saved_design
@_options.n_pilot
@click.option("--per-group", is_flag=True, help="N, and so the answer, is per group, not in total.")
@click.option("--power", type=_options.LEVEL, metavar="P", help="The average power to reach.")
@click.option("--discoveries", type=_options.POSITIVE, metavar="K", help="Or the true discoveries.")
@click.option("--assurance", type=_options.LEVEL, help="The chance of reaching that, such as 0.8.")
@_options.doubt
@_options.error_rate
@click.option("--stepwise", is_flag=True, help="Plan the least powers for the step-down's power.")
@click.option("--save", metavar="FILE", help="Freeze a plan for least powers as a design.")
@click.option("--max-n", type=_options.COUNT, help="The largest study to consider.")
@_options.modelling
@_options.constraining
@_options.simulating
@_options.table_output("the curve against n")
@_options.reading
def plan(pilot: str | None, per_group: bool, **options: Any) -> None:
    """Find the smallest main study that reaches a target.

    The FDR is controlled at 0.05 unless --fdr or --fwer says otherwise. For a planning table,
    --n-pilot is the size at which its effects hold. Least powers, from --min-power or the table,
    can be the whole target. A trial's table has the columns endpoint, kind, side and min_power,
    with effect and sd (kind: mean difference), effect (Cohen's d), control and treatment
    (proportions), or effect and event_share (hazard ratio). Add --stepwise to plan for the
    step-down that will be run, with the levels and a paragraph for the protocol.

    \b
    Examples:
      optalloc plan pilot.csv --n-pilot 26 --discoveries 100 --assurance 0.8
      optalloc plan endpoints.csv --n-pilot 100 --min-power 0.7 --min-power survival=0.9
      optalloc plan --design design.json --n-pilot 26 --discoveries 20
      optalloc plan endpoints.csv --n-pilot 100 --power 0.8 --fwer 0.05 --null-fraction 0
    """
    if per_group and options["outcome"]:
        raise ValueError("--per-group cannot be used with --outcome: subjects are counted in total")
    output, save = Output(options, pilot), options.pop("save")
    table, start, reference = output.inputs.read(pilot), {}, options["n_pilot"]
    if pilot is None or options["design"] is not None:
        design = design_from({**options, "n_pilot": None}, table)
        if reference and parts_of(design).n_pilot not in (None, reference):
            raise ValueError(
                f"the design's pilot has n = {parts_of(design).n_pilot:g}: leave out --n-pilot"
            )
    elif isinstance(table, Study) and table.expected_z is None:
        # The main study's size is what is sought, so any will do to fit the prior; the design
        # that is shown is the one at the answer.
        start = {"scale": 1.0} if table.n_main is None else {}
        design, reference = design_of(table, {**options, **start}), None
    else:
        design = design_of(table, {**options, "n_pilot": None})
    target = given(options, "power", "discoveries")
    if len(target) > 1 or not (target or parts_of(design).limits.min_power is not None):
        raise ValueError("give exactly one of --power and --discoveries, or --min-power alone")
    target |= given(options, "assurance", "doubt", *RATES, "max_n", "stepwise")
    with simulation(options) as keywords:
        unit = "per group" if per_group else "in total"
        found = design.plan(n_pilot=reference, unit=unit, **target, **keywords)
    if not found.replicates and found.forecast is None:
        unused = ["replicates", *(["null_fraction"] if found.target is None else [])]
        ignore([*RUNNING, *unused], "the power is exact, so nothing is simulated")
    if start:
        scale = {"scale": found.n / (parts_of(design).n_pilot or 1.0)}
        design = design_of(table, {**options, **scale})
    design, digest = _trial.planned(design, found, save)
    output.finish(
        found,
        [design],
        lambda: {**_records.of_design(design), **_records.of_plan(found), "hash": digest},
        facts=[("design hash", digest)] if digest else [],
        appendix=_trial.appendix(found),
    )
