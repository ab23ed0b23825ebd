"""The keys of a PV case, and what they are warned of."""
