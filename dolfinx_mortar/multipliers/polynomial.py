"""Legendre polynomials on each smooth piece of an interface.

After Hansbo, Lovadina, Perugia and Sangalli, "A Lagrange multiplier method for the finite element
solution of elliptic domain decomposition problems using non-matching meshes", 2003.
"""

import basix.ufl
import dolfinx
import numpy as np
from basix import CellType
from numpy.polynomial.legendre import legvander

from dolfinx_mortar.geometry import reference
from dolfinx_mortar.geometry.overlap import Points
from dolfinx_mortar.interface.pairing import SECONDARY, Pairing
from dolfinx_mortar.interface.trace import unpartitioned_mesh
from dolfinx_mortar.jit import F3, I2
from dolfinx_mortar.multipliers import smooth_pieces
from dolfinx_mortar.multipliers.space import (
    AnyFunction,
    Multipliers,
    value_layout,
    with_derivatives,
)


class PolynomialMultipliers(Multipliers):
    """Polynomials of a total degree, in arc length in 2D and in a plane's coordinates in 3D.

    The coordinates move with the body. DOLFINx holds the coefficients at the vertices of a chain
    of intervals, which has no place in space. Construction is collective.
    """

    def __init__(self, pairing: Pairing, V: dolfinx.fem.FunctionSpace, family: str, degree: int):
        comm = pairing.comm
        self._shape = pairing.sides[SECONDARY].shape
        piece, first = smooth_pieces.smooth_pieces(pairing)
        self._owned_nodes, self._map_degree = smooth_pieces.coordinates(pairing, piece, first)
        self._halo_version = 0
        simplex = CellType.interval if self._shape == CellType.interval else CellType.triangle
        self._exponents = reference.exponents(simplex, degree)
        count = len(self._exponents)

        num_vertices = max(len(first) * count, 2)
        starts = np.array_split(np.arange(num_vertices - 1), comm.size)[comm.rank]
        intervals = np.stack([starts, starts + 1], axis=1)
        x = np.zeros((num_vertices if comm.rank == 0 else 0, V.mesh.geometry.dim))
        x[:, 0] = np.arange(len(x))
        chain = unpartitioned_mesh(comm, CellType.interval, intervals, x)
        element = basix.ufl.element("Lagrange", CellType.interval, 1, **value_layout(V))
        dofs = dolfinx.fem.functionspace(chain, element)
        super().__init__(dofs, pairing, V, family)
        self.degree = degree * self._map_degree
        owned = dofs.tabulate_dof_coordinates()[: dofs.dofmap.index_map.size_local, 0]
        # There are few coefficients, and any rank may need each, so these indices are global.
        dof_at_vertex = np.argsort(np.concatenate(comm.allgather(owned)))
        self.facet_dofs = dof_at_vertex[piece[:, None] * count + np.arange(count)]

    def global_dofs(self) -> I2:
        """The dofs of each facet's piece."""
        return self.facet_dofs

    def coefficients(self, function: AnyFunction) -> F3:
        """The coefficients on each facet's piece. Collective."""
        blocks = function.x.array.reshape(-1, self.dofmap.index_map_bs)
        owned = blocks[: self.dofmap.index_map.size_local]
        return np.concatenate(self.pairing.comm.allgather(owned))[self.facet_dofs]

    def prepare(self) -> None:
        """Fetch the coordinates of the facets that this rank integrates. Collective."""
        if self._halo_version != self.pairing.halo_version:
            self._nodes = self.pairing.distribute(SECONDARY, self._owned_nodes)
            self._halo_version = self.pairing.halo_version

    def tabulate(self, points: Points, derivatives: bool, nodal: bool = False) -> F3:
        """The Legendre basis, by its recurrence."""
        facets = points.facet_of_point(SECONDARY)
        fit = reference.nodes_to_coefficients(self._shape, self._map_degree)
        maps = (fit @ self._nodes[facets]).T
        a, b = self._exponents.T
        powers = reference.exponents(self._shape, self._map_degree)[:, :, None]

        def basis(st: np.ndarray) -> np.ndarray:
            x = (maps * ((2 * st - 1) ** powers).prod(axis=1)).sum(axis=1)
            legendre = legvander(x, a.max()).transpose(0, 2, 1)
            return legendre[0, a] if len(x) == 1 else legendre[0, a] * legendre[1, b]

        count = reference.dimension(self._shape) if derivatives else 0
        return np.ascontiguousarray(with_derivatives(basis, points.coordinates[SECONDARY].T, count))
