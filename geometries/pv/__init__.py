"""A PV cell's junction and panel."""
