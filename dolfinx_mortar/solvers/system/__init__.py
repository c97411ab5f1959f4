"""The discrete system: its blocks, constraints, scaling and numbering."""
