"""Interfaces between distributed DOLFINx meshes."""
