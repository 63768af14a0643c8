"""`optalloc demo`: the whole job, on the study that ships with the package."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click
import numpy as np

from optalloc._example import EVERY_FILE, SAMPLE_SIZES, example_studies
from optalloc._numerics import two_sided_log_p
from optalloc.cli import _options, _records
from optalloc.cli._flags import Command
from optalloc.cli._output import Output
from optalloc.design import Design
from optalloc.io import atomic_write, write_table
from optalloc.procedures import control_fdr
from optalloc.sizes import SidakSizes, check_conditions
from optalloc.study import Study

_STUDY = (
    "Genes in B-cell leukaemia with BCR/ABL against no abnormality: a pilot of 26 patients, then "
    "53 others. Data: Chiaretti et al. (2004), from Bioconductor's ALL package (Artistic-2.0)."
)
_NEXT = "optalloc discover main.csv --pilot pilot.csv --fdr 0.05 -o results.csv"


@click.command(cls=Command)
@click.option(
    "-o",
    "--output",
    "folder",
    type=Path,
    metavar="DIR",
    help="Write the example tables, and some results, here.",
)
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
    evidence = Design.from_evidence([pilot])
    fdr, fwer = evidence.test(study, fdr=0.05), evidence.test(study, fwer=0.05)
    # Scripts read these two designs of known size, in the files and in the JSON.
    fixed = Design.from_pilot(pilot, *SAMPLE_SIZES)
    learned = Design.from_pilot(pilot, *SAMPLE_SIZES, trust="learn")
    if folder is not None:
        _write_files(folder, study, fixed, learned)
        output.written.append(f"the example tables, designs and results in {folder}")
    # Stouffer's combination stands in for a new analysis of all the patients.
    z = np.sqrt(np.divide(SAMPLE_SIZES, sum(SAMPLE_SIZES))) @ [pilot.z, study.z]
    pooled = control_fdr(np.exp(two_sided_log_p(z)), SidakSizes(z.size)).discoveries
    strict = f"{fwer.discoveries} discoveries, against {fwer.baseline_discoveries}"
    facts = [
        ("FWER 0.05", f"{strict} by {fwer.baseline}"),
        ("pooling", f"BH does not use the pilot; on both studies pooled, it finds {pooled}"),
        ("study", _STUDY),
        ("your data", _NEXT),
    ]

    def record() -> _records.Record:
        allocation = fixed.allocate()
        return {
            **_records.of_design(fixed),
            "allocation": _records.of_allocation(allocation),
            "conditions": _records.of_conditions(allocation.conditions),
            **_both_rates(fixed, study),
            "learned": _both_rates(learned, study),
            "discover": {"fwer": _records.of_result(fwer), "fdr": _records.of_result(fdr)},
        }

    checked = check_conditions(fdr.size_function)
    output.finish(fdr, [evidence, fwer], record, facts=facts, conditions=checked)


def _both_rates(design: Design, study: Study) -> _records.Record:
    fwer, fdr = design.test(study, fwer=0.05), design.test(study, fdr=0.05)
    return {"fwer": _records.of_result(fwer), "fdr": _records.of_result(fdr)}


def _write_files(folder: Path, study: Study, fixed: Design, learned: Design) -> None:
    for source in EVERY_FILE:
        with atomic_write(folder / source.name) as file:
            file.write(source.read_bytes())
    fixed.save(folder / "design.json")
    learned.save(folder / "design-learned.json")
    tables: dict[str, Any] = {
        "results-learned.csv": learned.test(study, fdr=0.05),
        "results.csv": fixed.test(study, fdr=0.05),
        "results-fwer.csv": fixed.test(study, fwer=0.05),
        "sizes.csv": fixed.allocate(),
    }
    for name, result in tables.items():
        write_table(result.to_frame(), folder / name)
