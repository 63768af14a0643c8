"""Permutation of the outcome: the labellings, and what is calibrated on them."""
