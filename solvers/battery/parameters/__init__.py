"""A cell's parameters: from a BPX file to tables."""
