"""A Li-ion cell's layers and body."""
