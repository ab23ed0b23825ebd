"""The axial-flux generator."""
