"""Fields and checkpoints on disk."""
