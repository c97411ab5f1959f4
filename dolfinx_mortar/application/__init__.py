"""Case files and the command line, over the heat and elasticity models."""
