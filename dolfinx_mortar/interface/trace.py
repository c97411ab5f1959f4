"""The secondary facets as a mesh of their own, cut open along sharp edges."""

import math

from mpi4py import MPI

import basix
import basix.ufl
import dolfinx
import numpy as np
import scipy.sparse
import scipy.sparse.csgraph

from dolfinx_mortar.communicators import comm_of
from dolfinx_mortar.geometry.surface import Surface
from dolfinx_mortar.interface.side import Side
from dolfinx_mortar.jit import F2, I1, I2
from dolfinx_mortar.parallel import Ghosts, Route, first_global_index


class Trace:
    """A surface mesh whose cells stay on the ranks of their facets. Construction is collective.

    A cell has the reference coordinates of its facet. A vertex has one copy for each smooth fan
    of facets around it, so that a continuous multiplier can jump at a sharp edge.

    Attributes:
        mesh: The surface mesh.
        cells: The cell of each of the side's owned facets.
        vertices: (owned facets, vertices): local nodes of the mesh.
        ghosts: Sums over the copies of those nodes.
    """

    def __init__(self, side: Side, surface: Surface, sharp_angle: float):
        comm = comm_of(side.mesh)
        vertices, x = split_vertices(side, surface, sharp_angle)
        self.mesh = unpartitioned_mesh(comm, side.shape, vertices, x[:, : side.mesh.geometry.dim])
        if surface.degree > 1:
            variant = basix.LagrangeVariant.equispaced
            cell_type = self.mesh.topology.cell_type
            curved = dolfinx.fem.coordinate_element(cell_type, surface.degree, variant)
            self.mesh = dolfinx.fem.interpolate_geometry(self.mesh, curved)
        self.cells: I1 = np.argsort(self.mesh.topology.original_cell_index)
        self._nodes = self.mesh.geometry.dofmaps[0][self.cells]
        self.vertices = self._nodes[:, : vertices.shape[1]]
        self.ghosts = Ghosts(comm, self.mesh.geometry.index_map())
        self.follow(surface)

    def follow(self, surface: Surface) -> None:
        """Move the mesh to where the facets are."""
        self.mesh.geometry.x[self._nodes] = surface.nodes


def unpartitioned_mesh(
    comm: MPI.Comm, shape: basix.CellType, cells: I2, x: F2
) -> dolfinx.mesh.Mesh:
    """A mesh of degree 1 whose cells stay on the ranks that give them. Collective."""

    def stay(*_: object) -> object:
        ranks = np.full((len(cells), 1), comm.rank, dtype=np.int32)
        # DOLFINx takes only the C++ object from a partitioner, and has no public way to it.
        return dolfinx.graph.adjacencylist(ranks)._cpp_object

    element = basix.ufl.element("Lagrange", shape, 1, shape=x.shape[1:])
    return dolfinx.mesh.create_mesh(comm, cells, element, x, stay)


def split_vertices(side: Side, surface: Surface, sharp_angle: float) -> tuple[I2, F2]:
    """Each facet's vertices in a new global numbering, and the positions of those owned here.

    The owner of a vertex receives the normal of every facet around it, and numbers the fans.
    """
    comm = comm_of(side.mesh)
    geometry = side.mesh.geometry
    corners = side.vertex_nodes()
    nodes = corners.ravel()
    index_map = geometry.index_map()
    owners = np.concatenate([np.full(index_map.size_local, comm.rank), index_map.owners])
    route = Route(comm, owners[nodes])
    owned = route.send(index_map.local_to_global(nodes)) - index_map.local_range[0]
    fans = _fans(owned, route.send(surface.corner_normals().reshape(-1, 3)), sharp_angle)
    x = np.empty((fans.max(initial=-1) + 1, 3))
    x[fans] = geometry.x[owned]
    first = first_global_index(comm, len(x))
    return route.reply(fans + first).reshape(-1, corners.shape[1]), x


def _fans(vertices: I1, normals: F2, sharp_angle: float) -> I1:
    """Number the fans: the groups of corners at one vertex that a chain of small turns connects."""
    if len(vertices) == 0:
        return vertices
    # Each corner is first compared with one corner of its vertex, the leader.
    leader = np.zeros(vertices.max() + 1, dtype=np.int64)
    leader[vertices] = np.arange(len(vertices))
    leader = leader[vertices]
    smooth = np.einsum("ci,ci->c", normals, normals[leader]) > math.cos(sharp_angle)
    # Only at the few vertices where that leaves a corner out are all pairs compared.
    rough = np.flatnonzero(np.isin(vertices, vertices[~smooth]))
    shape = (len(vertices), vertices.max() + 1)
    at_vertex = scipy.sparse.csr_array((np.ones(len(rough)), (rough, vertices[rough])), shape=shape)
    i, j = (at_vertex @ at_vertex.T).nonzero()
    linked = np.einsum("ci,ci->c", normals[i], normals[j]) > math.cos(sharp_angle)
    i = np.append(np.flatnonzero(smooth), i[linked])
    j = np.append(leader[smooth], j[linked])
    links = scipy.sparse.csr_array((np.ones(len(i)), (i, j)), shape=(len(vertices), len(vertices)))
    _, fans = scipy.sparse.csgraph.connected_components(links, directed=False)
    return fans.astype(np.int64)
