"""What joins two bodies: interfaces, the laws on them, and the methods that enforce those."""
