"""Protocols, and running them on a cell."""
