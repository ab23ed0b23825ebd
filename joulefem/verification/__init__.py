"""Checks against closed forms, manufactured solutions and reference cases."""
