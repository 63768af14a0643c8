"""Checks on a table's numbers, which work whichever program wrote it."""
