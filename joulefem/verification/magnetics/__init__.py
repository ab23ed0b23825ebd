"""The checks of the magnetic devices."""
