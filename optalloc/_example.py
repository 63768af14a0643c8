"""The study that ships with the package."""

from __future__ import annotations

from pathlib import Path

from optalloc.io import read_study
from optalloc.study import Study

FILES = [Path(__file__).parent / "data" / f"leukaemia-{part}.csv.gz" for part in ("pilot", "main")]
#: These and the other tables that the tutorials use.
EVERY_FILE = sorted((Path(__file__).parent / "data").glob("*.csv.gz"))
SAMPLE_SIZES = (26, 53)


def example_studies() -> tuple[Study, Study]:
    """Return a real pilot of 26 patients and a main study of 53 others, on 12,625 probe sets.

    They compare B-cell leukaemias with the BCR/ABL fusion to those with no abnormality, by t tests.
    The data are from Chiaretti et al. (2004), through Bioconductor's ALL package (Artistic-2.0).
    """
    return read_study(FILES[0]), read_study(FILES[1])
