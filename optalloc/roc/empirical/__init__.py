"""Curves estimated from data."""
