"""The semiconductor's laws and materials."""
