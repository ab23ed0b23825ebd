"""The keys of a magnetic device, and its data files."""
