"""Faces that may part and slide: their gap, their history, and the bodies that they hold."""
