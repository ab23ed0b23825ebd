"""The checks of heat conduction."""
