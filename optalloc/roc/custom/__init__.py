"""Curves from a user's own formula."""
