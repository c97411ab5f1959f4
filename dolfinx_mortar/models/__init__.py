"""Physics in UFL: each declares its terms, one system joins them, and one stepper solves it."""
