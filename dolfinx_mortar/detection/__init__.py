"""Which faces of an assembly touch, and which side of each pair should be secondary."""
