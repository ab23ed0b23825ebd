"""The checks of the Li-ion cell."""
