"""A form of ordinary and interface integrals, compiled once and assembled at will."""

from collections.abc import Sequence
from typing import Any

from mpi4py import MPI

import dolfinx
import dolfinx.fem.petsc
import numpy as np
import ufl
from dolfinx.common import Timer
from petsc4py import PETSc

from dolfinx_mortar.communicators import comm_of
from dolfinx_mortar.errors import MortarError
from dolfinx_mortar.forms.blocks import Block, Forms, split
from dolfinx_mortar.forms.changes import Snapshot
from dolfinx_mortar.forms.interface_integral import InterfaceIntegral
from dolfinx_mortar.interface.pairing import require_current
from dolfinx_mortar.linalg.matrices import layout_of, matrix_from_entries
from dolfinx_mortar.multipliers.space import multipliers_in
from dolfinx_mortar.parallel import sum_over_ranks
from dolfinx_mortar.tabulation.entries import Entries

Matrices = list[tuple[Block, PETSc.Mat]]


class CompiledForm:
    """Construction and all methods are collective.

    Attributes:
        spaces: For the test and the trial functions, the space of each block that occurs.
        nested: Whether the form has blocks.
        pairings: The interfaces that it integrates over.
    """

    def __init__(
        self,
        form: Forms,
        rank: int,
        form_compiler_options: dict | None = None,
        jit_options: dict | None = None,
        entity_maps: Sequence[Any] | None = None,
    ):
        parts = split(form, rank)
        self.spaces, self.nested, self._mesh = parts.spaces, parts.nested, parts.mesh
        self._ordinary_forms = parts.ordinary
        with Timer("mortar: compile"):
            self._interface = [
                InterfaceIntegral(
                    integrand, pairing, rank, rule, (form_compiler_options, jit_options)
                )
                for pairing, integrand, rule in parts.interface
            ]
            self._ordinary = [
                dolfinx.fem.form(
                    part,
                    form_compiler_options=dict(form_compiler_options or {}),
                    jit_options=jit_options,
                    jit_comm=self.comm,
                    entity_maps=entity_maps,
                )
                for _, part in parts.ordinary
            ]
        self.pairings = list(dict.fromkeys(integral.pairing for integral in self._interface))

    @property
    def comm(self) -> MPI.Comm:
        """The communicator of the form's meshes."""
        if self._mesh is None:
            raise MortarError("The form is empty, so it has neither a mesh nor a function space.")
        return comm_of(self._mesh)

    def scalar(self) -> float:
        """The value of a form without arguments."""
        require_current(self.comm, self.pairings)
        total = sum(dolfinx.fem.assemble_scalar(form) for form in self._ordinary)
        total += sum(e.values.sum() for integral in self._interface for e in integral.integrate())
        return sum_over_ranks(self.comm, total)

    def add_to(self, vectors: Sequence[PETSc.Vec]) -> None:
        """Add a linear form to ghosted vectors, one for each block, whose ghosts are zero."""
        if self._mesh is None:
            return
        require_current(self.comm, self.pairings)
        with Timer("mortar: bulk vector"):
            for ((row,), _), form in zip(self._ordinary_forms, self._ordinary, strict=True):
                dolfinx.fem.petsc.assemble_vector(vectors[row], form)
            for row in sorted({row for (row,), _ in self._ordinary_forms}):
                vectors[row].ghostUpdate(PETSc.InsertMode.ADD, PETSc.ScatterMode.REVERSE)
        rows = set()
        for integral in self._interface:
            for (row,), entries in zip(integral.blocks, integral.integrate(), strict=True):
                size = entries.values.shape[1]
                dofs = (entries.rows[:, None] * size + np.arange(size)).astype(PETSc.IntType)
                vectors[row].setValues(dofs, entries.values, PETSc.InsertMode.ADD_VALUES)
                rows.add(row)
        for row in sorted(rows):
            vectors[row].assemble()

    def snapshots(self) -> list[Snapshot]:
        """For each part of the form, what it depends on apart from the segments."""
        result = [Snapshot([integral.expression]) for integral in self._interface]
        for _, form in self._ordinary_forms:
            terminals = (*form.arguments(), *form.coefficients(), *form.geometric_quantities())
            domains = {*form.ufl_domains(), *map(ufl.domain.extract_unique_domain, terminals)}
            meshes = [domain.ufl_cargo() for domain in domains]
            result.append(Snapshot([integral.integrand() for integral in form.integrals()], meshes))
        return result

    def versions(self) -> list[int]:
        """For each part, the version of the segments that it is integrated over."""
        versions = [integral.pairing.version for integral in self._interface]
        return versions + [0] * len(self._ordinary)

    def matrices(self, part: int, *, compact: bool = False) -> Matrices:
        """New matrices for the blocks of one part of a bilinear form.

        With `compact`, those within one vector space store an index only for each pair of nodes.
        """
        if part >= len(self._interface):
            part -= len(self._interface)
            row, column = block = self._ordinary_forms[part][0]
            V = self.spaces[0][row]
            compact &= row == column and V.dofmap.index_map_bs > 1 and not multipliers_in(V)
            with Timer("mortar: bulk matrix"):
                kind = PETSc.Mat.Type.BAIJ if compact else None
                matrix = dolfinx.fem.petsc.assemble_matrix(self._ordinary[part], kind=kind)
                matrix.assemble()
            return [(block, matrix)]
        integral = self._interface[part]
        found = list(zip(integral.blocks, integral.integrate(), strict=True))
        with Timer("mortar: coupling matrix"):
            return [
                (block, self._matrix(block, [entries for at, entries in found if at == block]))
                for block in sorted(set(integral.blocks))
            ]

    def _matrix(self, block: Block, parts: list[Entries]) -> PETSc.Mat:
        rows, columns = (layout_of(self.spaces[k][block[k]]) for k in range(2))
        i, j, values = (
            parts[0] if len(parts) == 1 else map(np.concatenate, zip(*parts, strict=True))
        )
        if values.shape[1] == 1:
            return matrix_from_entries(self.comm, rows, columns, i, j, values[:, 0])
        # Components that the form does not couple would multiply the matrix's size.
        entry, component = np.nonzero(values)
        a, b = np.divmod(component, columns.block_size)
        i, j = i[entry] * rows.block_size + a, j[entry] * columns.block_size + b
        return matrix_from_entries(self.comm, rows, columns, i, j, values[entry, component])
