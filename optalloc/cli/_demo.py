"""`optalloc demo`: the whole job, on the study that ships with the package."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click
import numpy as np

from optalloc._example import FILES, SAMPLE_SIZES, example_studies
from optalloc._numerics import two_sided_log_p
from optalloc.cli import _options, _records
from optalloc.cli._flags import Command
from optalloc.cli._output import Output
from optalloc.design import Design
from optalloc.io import atomic_write, write_table
from optalloc.procedures import control_fdr
from optalloc.sizes import SidakSizes, check_conditions

_STUDY = (
    "Genes in B-cell leukaemia with BCR/ABL against no abnormality: a pilot of 26 patients, then "
    "53 others. Data: Chiaretti et al. (2004), from Bioconductor's ALL package (Artistic-2.0)."
)
_NEXT = "optalloc test main.csv --pilot pilot.csv --scale 2 --trust learn --fdr 0.05"


@click.command(cls=Command)
@click.option("-o", "--output", "folder", type=Path, metavar="DIR", help="Write all files here.")
@_options.reporting
def demo(folder: Path | None, **options: Any) -> None:
    """Run the whole job on a real leukaemia study.

    \b
    Examples:
      optalloc demo
      optalloc demo -o example --report example/report.html
    """
    if folder is not None:
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise ValueError(f"cannot make the folder {folder}: {error.strerror}") from None
    output, (pilot, study) = Output(options), example_studies()
    design = Design.from_pilot(pilot, *SAMPLE_SIZES, trust="learn")
    fixed = Design.from_pilot(pilot, *SAMPLE_SIZES)
    fwer, fdr = design.test(study, fwer=0.05), design.test(study, fdr=0.05)
    # Files and JSON keys without "learned" in their names are for the default, fixed trust.
    allocation = fixed.allocate()
    fixed_fwer, fixed_fdr = fixed.test(study, fwer=0.05), fixed.test(study, fdr=0.05)
    if folder is not None:
        for source in FILES:
            with atomic_write(folder / source.name) as file:
                file.write(source.read_bytes())
        designs = {"design-learned.json": design, "design.json": fixed}
        for name, each in designs.items():
            each.save(folder / name)
        tables = {
            "results-learned.csv": fdr.to_frame(),
            "results.csv": fixed_fdr.to_frame(),
            "results-fwer.csv": fixed_fwer.to_frame(),
            "sizes.csv": allocation.to_frame(),
        }
        for name, table in tables.items():
            write_table(table, folder / name)
        names = [*tables, *designs, *(source.name for source in FILES)]
        output.written.append(f"in {folder}: {', '.join(names)}")
    # Stouffer's combination stands in for a new analysis of all the patients.
    z = np.sqrt(np.divide(SAMPLE_SIZES, sum(SAMPLE_SIZES))) @ [pilot.z, study.z]
    pooled = control_fdr(np.exp(two_sided_log_p(z)), SidakSizes(z.size)).discoveries
    strict = f"{fwer.discoveries} discoveries, against {fwer.baseline_discoveries}"
    default = f"{fixed_fdr.discoveries} at FDR 0.05 and {fixed_fwer.discoveries} at FWER 0.05"
    facts = [
        ("FWER 0.05", f"{strict} by {fwer.baseline}"),
        ("default", f"without --trust learn, it finds {default}"),
        ("pooling", f"BH does not use the pilot; on both studies pooled, it finds {pooled}"),
        ("study", _STUDY),
        ("your data", _NEXT),
    ]
    output.finish(
        fdr,
        [design, fwer, design.allocate()],
        lambda: {
            **_records.of_design(fixed),
            "allocation": _records.of_allocation(allocation),
            "conditions": _records.of_conditions(allocation.conditions),
            "fwer": _records.of_result(fixed_fwer),
            "fdr": _records.of_result(fixed_fdr),
            "learned": {"fwer": _records.of_result(fwer), "fdr": _records.of_result(fdr)},
        },
        facts=facts,
        conditions=check_conditions(fdr.size_function),
    )
