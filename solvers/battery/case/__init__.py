"""The keys of a battery case, and what they are warned of."""
