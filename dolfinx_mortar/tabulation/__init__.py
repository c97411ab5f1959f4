"""Basis functions at the quadrature points of an interface, and sums over those points."""
