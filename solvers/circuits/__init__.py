"""Lumped circuits, which any model may use."""
