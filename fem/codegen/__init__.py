"""From UFL to compiled code."""
