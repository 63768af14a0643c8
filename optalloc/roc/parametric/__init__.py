"""The z, t, χ² and F tests, and their curves from the quantities of a study plan."""
