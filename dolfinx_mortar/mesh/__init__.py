"""Mesh files, read into one distributed DOLFINx mesh for each body."""
