"""Spaces of Lagrange multipliers, and their reduction at rims and under partial cover."""
