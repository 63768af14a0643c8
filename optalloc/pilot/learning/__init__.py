"""Weights that the main study learns, fold by fold, from pilots and annotations."""
