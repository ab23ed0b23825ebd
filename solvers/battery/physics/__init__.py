"""The cell's laws."""
