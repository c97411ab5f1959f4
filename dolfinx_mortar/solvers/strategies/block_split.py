"""PETSc's fieldsplit with one split for each space, as DOLFINx sets it up for `kind="nest"`."""

import numpy as np
from petsc4py import PETSc

from dolfinx_mortar.jit import F1
from dolfinx_mortar.linalg import matrices
from dolfinx_mortar.solvers.petsc_options import Options
from dolfinx_mortar.solvers.strategies.monolithic import Monolithic
from dolfinx_mortar.solvers.system.blocks import BlockSystem


def _split_names(system: BlockSystem) -> list[str]:
    """The number of each block, after the name of its function if the user has given one."""
    names = [getattr(u, "name", "f") for u in system.functions]
    return [str(i) if name == "f" else f"{name}_{i}" for i, name in enumerate(names)]


def splits_by_block(system: BlockSystem, options: Options) -> bool:
    """Whether the user asks for these splits, and not for "primal" and "multipliers"."""
    if not (system.is_nest and options.get("pc_type") == PETSc.PC.Type.FIELDSPLIT):
        return False
    named = any(options.is_any_set(f"fieldsplit_{name}_") for name in _split_names(system))
    return named or not system.multipliers.slices


class BlockSplit(Monolithic):
    """A KSP whose preconditioner the user's options describe.

    Its rows are scaled as its columns are, so the matrices keep their symmetry and their signs.
    """

    def _set_up(self, keep: bool) -> None:
        scaled = self.scaled
        system = scaled.system
        numbering = system.numbering
        self.ksp.reset()
        is_schur = self.options.get("pc_fieldsplit_type") == "schur"
        matrix = operator = self.own(self.shifted_matrix(exact=is_schur))
        self._row_factors = scaled.columns / scaled.rows
        matrices.scale(matrix, self._row_factors, None)
        # Options may ask for blocks of the operator too, so it cannot be a shell.
        if system.has_P or system.multipliers.slices or self.shift:
            operator = self.own(scaled.whole_matrix(system.parts, scaled.unit_diagonal()))
            matrices.scale(operator, self._row_factors, None)
        self.ksp.setOperators(operator, matrix)
        pc = self.ksp.getPC()
        for i, name in enumerate(_split_names(system)):
            place = numbering.slices[i]
            rows = numbering.layout.start + np.arange(place.start, place.stop)
            split = self.own(PETSc.IS().createGeneral(rows.astype(PETSc.IntType), scaled.comm))
            split.setBlockSize(system.layouts[i].block_size)
            pc.setFieldSplitIS((name, split))
        with self.options.in_database():
            pc.setFromOptions()

    def _solve(self, b: F1, x: F1) -> F1:
        return self.iterate(b * self._row_factors, x)
