"""A form of ordinary and interface integrals, compiled once and assembled at will."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from mpi4py import MPI

import dolfinx
import dolfinx.fem.petsc
import numpy as np
import ufl
from dolfinx.common import Timer
from petsc4py import PETSc

from dolfinx_mortar.communicators import comm_of
from dolfinx_mortar.errors import MortarError
from dolfinx_mortar.forms.changes import Inputs
from dolfinx_mortar.forms.form_cache import precompile
from dolfinx_mortar.forms.interface_integral import InterfaceIntegral
from dolfinx_mortar.forms.splitting import Forms, split
from dolfinx_mortar.interface.pairing import require_current
from dolfinx_mortar.linalg.matrices import Block, layout_of, matrix_from_entries
from dolfinx_mortar.multipliers.space import multipliers_in
from dolfinx_mortar.parallel import sum_over_ranks
from dolfinx_mortar.tabulation.entries import Entries

#: Matrices with their blocks. A block may have several, which are to be summed.
type Matrices = list[tuple[Block, PETSc.Mat]]
#: For ordinary integrals with functions on submeshes, as in DOLFINx.
type EntityMaps = Sequence[dolfinx.mesh.EntityMap] | None


class CompilerOptions(NamedTuple):
    """The arguments of `dolfinx.fem.form` that users may give."""

    form_compiler: dict | None = None
    jit: dict | None = None
    entity_maps: EntityMaps = None


class CompiledForm:
    """A form whose parts are compiled. Construction and all methods are collective.

    The parts are numbered: first the interface integrals, then the groups of ordinary ones.

    Attributes:
        spaces: For the test and the trial functions, the space of each block that occurs.
        nested: Whether the form has blocks.
        pairings: The interfaces that it integrates over.
        parts: The numbers of its parts.
    """

    def __init__(self, form: Forms, rank: int, options: CompilerOptions):
        parts = split(form, rank)
        self.spaces = parts.spaces
        self.nested = parts.nested
        self._mesh = parts.mesh
        self._ordinary_forms = parts.ordinary
        with Timer("mortar: compile"):
            self._interface = [
                InterfaceIntegral(
                    integrand, pairing, rank, rule, (options.form_compiler, options.jit)
                )
                for pairing, integrand, rule in parts.interface
            ]
            self._ordinary = [
                dolfinx.fem.form(
                    part,
                    form_compiler_options=dict(options.form_compiler or {}),
                    jit_options=precompile(self.comm, part, options.form_compiler, options.jit),
                    jit_comm=self.comm,
                    entity_maps=options.entity_maps,
                )
                for _, part in parts.ordinary
            ]
        self.pairings = list(dict.fromkeys(integral.pairing for integral in self._interface))
        self.parts = range(len(self._interface) + len(self._ordinary))

    @property
    def comm(self) -> MPI.Comm:
        """The communicator of the form's meshes."""
        if self._mesh is None:
            raise MortarError("The form is empty, so it has neither a mesh nor a function space.")
        return comm_of(self._mesh)

    def scalar(self) -> float:
        """The value of a form without arguments."""
        require_current(self.comm, self.pairings)
        return sum_over_ranks(self.comm, sum(map(self.local_scalar, self.parts)))

    def local_scalar(self, part: int) -> float:
        """This rank's share of one part of such a form."""
        if part >= len(self._interface):
            return dolfinx.fem.assemble_scalar(self._ordinary[part - len(self._interface)])
        return sum(entries.values.sum() for entries in self._interface[part].integrate())

    def rows(self, part: int) -> list[int]:
        """The blocks of the test functions in one part."""
        if part >= len(self._interface):
            return [self._ordinary_forms[part - len(self._interface)][0][0]]
        return sorted({block[0] for block in self._interface[part].blocks})

    def add_to(self, vectors: Sequence[PETSc.Vec], parts: Iterable[int]) -> None:
        """Add parts of a linear form to ghosted vectors, one for each block, with zero ghosts."""
        with_ghosts, with_foreign = set(), set()
        for part in parts:
            if part >= len(self._interface):
                (row,) = self.rows(part)
                with Timer("mortar: bulk vector"):
                    form = self._ordinary[part - len(self._interface)]
                    dolfinx.fem.petsc.assemble_vector(vectors[row], form)
                with_ghosts.add(row)
                continue
            integral = self._interface[part]
            for (row,), entries in zip(integral.blocks, integral.integrate(), strict=True):
                size = entries.values.shape[1]
                dofs = (entries.rows[:, None] * size + np.arange(size)).astype(PETSc.IntType)
                vectors[row].setValues(dofs, entries.values, PETSc.InsertMode.ADD_VALUES)
                with_foreign.add(row)
        for row in sorted(with_foreign):
            vectors[row].assemble()
        for row in sorted(with_ghosts):
            vectors[row].ghostUpdate(PETSc.InsertMode.ADD, PETSc.ScatterMode.REVERSE)

    def inputs(self) -> list[Inputs]:
        """What each part depends on."""
        result = [Inputs([part.expression], pairing=part.pairing) for part in self._interface]
        for _, form in self._ordinary_forms:
            terminals = (*form.arguments(), *form.coefficients(), *form.geometric_quantities())
            domains = {*form.ufl_domains(), *map(ufl.domain.extract_unique_domain, terminals)}
            meshes = [domain.ufl_cargo() for domain in domains]
            result.append(Inputs([integral.integrand() for integral in form.integrals()], meshes))
        return result

    def matrices(self, part: int, *, compact: bool = False) -> Matrices:
        """New matrices for the blocks of one part of a bilinear form.

        With `compact`, those within one vector space store an index only for each pair of nodes.
        """
        if part >= len(self._interface):
            part -= len(self._interface)
            block, _ = self._ordinary_forms[part]
            row, column = block
            V = self.spaces[0][row]
            in_vector_space = row == column and V.dofmap.index_map_bs > 1 and not multipliers_in(V)
            kind = PETSc.Mat.Type.BAIJ if compact and in_vector_space else None
            with Timer("mortar: bulk matrix"):
                matrix = dolfinx.fem.petsc.assemble_matrix(self._ordinary[part], kind=kind)
                matrix.assemble()
            return [(block, matrix)]
        integral = self._interface[part]
        by_block: dict[Block, list[Entries]] = {}
        for block, entries in zip(integral.blocks, integral.integrate(), strict=True):
            by_block.setdefault(block, []).append(entries)
        with Timer("mortar: coupling matrix"):
            return [(block, self._matrix(block, by_block[block])) for block in sorted(by_block)]

    def _matrix(self, block: Block, parts: list[Entries]) -> PETSc.Mat:
        rows, columns = (layout_of(self.spaces[k][block[k]]) for k in range(2))
        if len(parts) == 1:
            i, j, values = parts[0]
        else:
            i, j, values = map(np.concatenate, zip(*parts, strict=True))
        if values.shape[1] == 1:
            return matrix_from_entries(self.comm, rows, columns, i, j, values[:, 0])
        # Components that the form does not couple would multiply the matrix's size.
        entry, component = np.nonzero(values)
        test_size, trial_size = (self.spaces[k][block[k]].dofmap.bs for k in range(2))
        test_component, trial_component = np.divmod(component, trial_size)
        i = i[entry] * test_size + test_component
        j = j[entry] * trial_size + trial_component
        return matrix_from_entries(self.comm, rows, columns, i, j, values[entry, component])
