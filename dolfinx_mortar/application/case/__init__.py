"""Reads a case file, and checks all that needs no mesh."""
