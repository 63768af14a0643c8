"""The sample size and the shares at which a step-down gives each endpoint its least power."""
