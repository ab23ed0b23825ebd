"""The laws of flow and turbulence."""
