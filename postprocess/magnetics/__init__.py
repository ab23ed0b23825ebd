"""Efficiency and figures of the magnet transducer."""
