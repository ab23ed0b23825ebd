"""From the sun to the pairs that it generates."""
