"""From a pilot's summary statistics to a prior, to predictive power curves."""
