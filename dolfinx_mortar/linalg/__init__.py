"""Helpers for PETSc matrices and for their rows as SciPy arrays."""
