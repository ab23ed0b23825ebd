"""The keys of a turbine case."""
