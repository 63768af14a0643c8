"""One record for each program whose tables the general rules would refuse or misread.

A new program is one more `Format` in the file of its field. Of the records that fit a table, the
one with the most marks is used.
"""

from optalloc.io.formats import expression, genetics, proteins_and_screens, qtl
from optalloc.io.formats._format import Format

FORMATS = (*expression.FORMATS, *genetics.FORMATS, *qtl.FORMATS, *proteins_and_screens.FORMATS)
#: The record of a table that fits no other.
PLAIN = Format("plain", marks=[], source=None)

__all__ = ["FORMATS", "PLAIN", "Format"]
