"""Spaces of Lagrange multipliers, and the choice of those that are unknowns."""
