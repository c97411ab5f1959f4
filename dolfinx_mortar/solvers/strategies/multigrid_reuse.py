"""Multigrid whose finest level follows a changing matrix, while its coarse levels stay.

As a body slides, the matrix changes most on the scale of a cell. That is the finest smoother's
job, and giving it the new matrix costs far less than new coarse levels. The cycle stays symmetric
and positive definite, however old those are.
"""

import numpy as np
from petsc4py import PETSc

from dolfinx_mortar.linalg import matrices
from dolfinx_mortar.linalg.failures import callback
from dolfinx_mortar.solvers.strategies.interface_smoother import add_interface_smoother


class _PresentMatrix:
    """The context of a matrix that stands for the present one, which PETSc cannot exchange."""

    def __init__(self, matrix: PETSc.Mat):
        self.matrix = matrix

    @callback
    def mult(self, _: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        self.matrix.mult(x, y)


class FinestLevel:
    """Sets a multigrid up for a matrix. It reads the options' database, and is collective."""

    def __init__(self, pc: PETSc.PC, matrix: PETSc.Mat):
        self._pc = pc
        self._present = _PresentMatrix(matrix)
        with matrices.Owner() as keep:
            stand_in = PETSc.Mat().createPython(matrix.getSizes(), self._present, comm=matrix.comm)
            pc.setOperators(keep(stand_in.setUp()), matrix)
            pc.setUseAmat(True)
            pc.setReusePreconditioner(False)
            pc.setUp()
            pc.setReusePreconditioner(True)
        #: A matrix that is small enough is factorised, and has no level to exchange.
        self.exists = pc.getMGLevels() > 1

    def follow(self, matrix: PETSc.Mat, on_interface: np.ndarray, is_periodic: bool) -> None:
        """Smooth for this matrix, which the caller keeps alive."""
        self._present.matrix = matrix
        if self.exists:
            with matrices.Owner() as keep:
                smoother = keep(self._pc.getMGSmoother(self._pc.getMGLevels() - 1))
                plain = keep(PETSc.PC().create(matrix.comm))
                plain.setOptionsPrefix(smoother.getOptionsPrefix())
                plain.setOperators(matrix)
                plain.setFromOptions()
                smoother.setPC(plain)
                smoother.setOperators(matrix)
                add_interface_smoother(smoother, matrix, on_interface, is_periodic)
