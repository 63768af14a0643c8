"""Raw measurements: their tests, the markers' ROCs, and permutation of the outcome."""

from optalloc.subjects._fingerprints import Fingerprints
from optalloc.subjects._read import read_subjects
from optalloc.subjects._split import split_subjects
from optalloc.subjects._study import TESTS, SubjectStudy, premises_of
from optalloc.subjects.permutation._permuter import Permuter
