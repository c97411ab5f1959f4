"""Search, clipping and quadrature on plain arrays. No UFL, PETSc or communication."""
