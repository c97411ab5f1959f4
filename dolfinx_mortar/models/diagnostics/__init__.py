"""Checks of a solution, which warn where it is probably wrong."""
