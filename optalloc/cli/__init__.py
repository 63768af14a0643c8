"""The command line: arguments and printing only."""

from optalloc.cli._commands import main

__all__ = ["main"]
