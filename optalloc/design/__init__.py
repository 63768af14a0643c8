"""The design of a main study, its test, and its saved form."""

from optalloc.design._counts import from_counts
from optalloc.design._design import Design, frozen_at, parts_of
from optalloc.design._discover import discover
from optalloc.design._evidence import is_table
from optalloc.design._study_result import StudyResult, scores_of, used_by
