"""The ways to solve a scaled system, and the choice among them."""
