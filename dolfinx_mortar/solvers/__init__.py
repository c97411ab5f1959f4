"""Block systems with Dirichlet conditions and multipliers, and their solution."""
