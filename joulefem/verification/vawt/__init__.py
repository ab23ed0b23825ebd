"""The checks of the turbine."""
