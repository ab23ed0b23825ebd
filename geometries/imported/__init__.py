"""A user's own mesh in place of a built-in geometry: its keys, its readers and its checks."""
