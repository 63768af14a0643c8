"""The chance that any null p-value falls within its size, under a stated dependence."""
