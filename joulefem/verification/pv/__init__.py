"""The checks of the PV cell."""
