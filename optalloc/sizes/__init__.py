"""Size functions: how the error budget is shared among the hypotheses."""
