"""The laws and materials of magnetics."""
