"""Tables in and tables out."""

from optalloc.io._atomic import PathLike, atomic_write
from optalloc.io._messages import option
from optalloc.io._progress import progress_bar
from optalloc.io._write import check_destination, write_table
from optalloc.io.columns._statistics import student_log_p
from optalloc.io.readers._annotations import read_annotations
from optalloc.io.readers._correlations import read_correlations
from optalloc.io.readers._counts import Counts, read_counts
from optalloc.io.readers._endpoints import Endpoints
from optalloc.io.readers._measurements import Measurements, read_measurements
from optalloc.io.readers._read import (
    ALTERNATIVES,
    read_annotated,
    read_roc_points,
    read_study,
    read_table,
)
from optalloc.io.readers._sets import read_sets
from optalloc.io.sources._annotated import Matrix

__all__ = [
    "ALTERNATIVES",
    "atomic_write",
    "check_destination",
    "read_roc_points",
    "read_study",
    "read_table",
    "write_table",
]
