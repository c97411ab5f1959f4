"""Split the arrays of a mesh file into bodies, on one rank."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import basix
import basix.ufl
import numpy as np
import ufl
from numpy.typing import NDArray

from dolfinx_mortar.errors import MortarError
from dolfinx_mortar.mesh import serendipity
from dolfinx_mortar.mesh.contents import Block, Group, MeshFile, distinct
from dolfinx_mortar.mesh.names import NameMap
from dolfinx_mortar.mesh.validity import check_cells

type Selection = Mapping[str, str | int | Iterable[str | int] | None]

SHAPES = ("triangle", "quadrilateral", "tetrahedron", "hexahedron")
MAX_ORDER = 3
# How far z may vary in a plane mesh, relative to its largest coordinate.
PLANE_TOLERANCE = 1e-10


@dataclass(frozen=True)
class Markers:
    """The groups of one dimension, as one label for each entity.

    Attributes:
        vertices: Distinct entities whose vertices all belong to the body, shape (entities,
            vertices per entity). Some may join these vertices outside the body.
        labels: One for each entity. Entities with the same label are in the same groups.
        groups: Name, tag and labels of each group.
    """

    vertices: NDArray[np.int64]
    labels: NDArray[np.int32]
    groups: list[tuple[str, int, list[int]]]

    def outline(self) -> "Markers":
        """A copy without entities, for the ranks that did not read the file."""
        return replace(self, vertices=self.vertices[:0], labels=self.labels[:0])


@dataclass(frozen=True)
class BodyArrays:
    """One body, with its nodes numbered from zero without gaps.

    Attributes:
        name: The body's name.
        tag: The tag of the group that it is named after, if any.
        shape: The cell type.
        order: The cells' polynomial order.
        x: Coordinates, shape (nodes, geometric dimension).
        cells: Rows of `x`, in Basix's order, shape (cells, nodes per cell).
        cell_markers: Groups of cells.
        facet_markers: Groups of facets.
    """

    name: str
    tag: int | None
    shape: str
    order: int
    x: NDArray[np.float64]
    cells: NDArray[np.int64]
    cell_markers: Markers
    facet_markers: Markers

    def outline(self) -> "BodyArrays":
        """A copy without nodes and entities, for the ranks that did not read the file."""
        return replace(
            self,
            x=self.x[:0],
            cells=self.cells[:0],
            cell_markers=self.cell_markers.outline(),
            facet_markers=self.facet_markers.outline(),
        )


def geometry_element(
    shape: str, order: int, value_shape: tuple[int, ...] | None = None
) -> ufl.AbstractFiniteElement:
    """The Lagrange element that has the nodes of a Gmsh cell."""
    variant = basix.LagrangeVariant.equispaced
    return basix.ufl.element("Lagrange", shape, order, variant, shape=value_shape)


def split_bodies(mesh_file: MeshFile, selection: Selection | None) -> list[BodyArrays]:
    """Make the selected bodies, or by default one for each group of cells. Not collective."""
    by_name = defaultdict(list)
    for group in mesh_file.cell_groups:
        by_name[group.name].append(group)
    if selection is None:
        return [
            _body(mesh_file, name, _cells(groups), tag=groups[0].tag if len(groups) == 1 else None)
            for name, groups in by_name.items()
        ]

    if not isinstance(selection, Mapping) or not selection:
        raise MortarError(
            "`bodies` must map each body's name to its groups, as in "
            f"{{'pad': ['lining', 'plate']}}, but it is {selection!r}."
        )
    known = NameMap("cell group", by_name, {group.tag: [group] for group in mesh_file.cell_groups})
    bodies = []
    for name, keys in selection.items():
        if keys is None:
            bodies.append(_body(mesh_file, str(name), mesh_file.cells, tag=None))
            continue
        listed = keys if isinstance(keys, Iterable) and not isinstance(keys, str) else [keys]
        groups = [group for key in listed for group in known[key]]
        if not groups:
            raise MortarError(f"Body {name!r} has no groups. Give it some of {list(known)}.")
        bodies.append(_body(mesh_file, str(name), _cells(groups), tag=None))
    return bodies


def _cells(groups: list[Group]) -> list[Block]:
    return [block for group in groups for block in group.blocks]


def _body(mesh_file: MeshFile, name: str, blocks: list[Block], tag: int | None) -> BodyArrays:
    _check_cell_types(name, blocks)
    first = blocks[0]
    cells = np.concatenate([block.nodes for block in blocks])
    # Overlapping groups list a cell more than once.
    kept = np.sort(distinct(cells[:, : first.num_vertices])[0])
    cells, numbers = cells[kept], np.concatenate([block.numbers for block in blocks])[kept]

    used = np.zeros(len(mesh_file.x), dtype=bool)
    used[cells] = True
    renumber = np.where(used, np.cumsum(used) - 1, -1)
    x = _coordinates(name, mesh_file.x[used], mesh_file.dim)
    cells = renumber[cells[:, _basix_order(first)]]
    element = geometry_element(first.shape, first.order).basix_element
    if first.description in serendipity.DESCRIPTIONS:
        x, cells = serendipity.completed(element, x, cells)
    check_cells(name, element, x, cells, numbers)
    facet_vertices = len(basix.topology(basix.CellType[first.shape])[mesh_file.dim - 1][0])
    return BodyArrays(
        name=name,
        tag=tag,
        shape=first.shape,
        order=first.order,
        x=x,
        cells=cells,
        cell_markers=_markers(mesh_file.cell_groups, renumber, first.num_vertices),
        facet_markers=_markers(mesh_file.facet_groups, renumber, facet_vertices),
    )


def _check_cell_types(name: str, blocks: list[Block]) -> None:
    types = {block.description: block for block in blocks}
    for description, block in types.items():
        if description in serendipity.DESCRIPTIONS:
            continue
        if block.shape not in SHAPES:
            cure = "Mesh it with tetrahedra alone or hexahedra alone."
        elif not 1 <= block.order <= MAX_ORDER:
            cure = f"Mesh it with an order from 1 to {MAX_ORDER}."
        elif block.nodes.shape[1] != geometry_element(block.shape, block.order).dim:
            cure = "Mesh it with complete cells: in Gmsh, set Mesh.SecondOrderIncomplete = 0."
        else:
            continue
        raise MortarError(f"Body {name!r} has {description} cells, which are not supported. {cure}")
    if len(types) > 1:
        counts = [
            f"{sum(len(block.nodes) for block in blocks if block.description == kind)} x {kind}"
            for kind in types
        ]
        raise MortarError(
            f"Body {name!r} mixes cell types: {', '.join(counts)}. "
            "Mesh it with one type, or make a separate body of each."
        )


def _coordinates(name: str, x: NDArray[np.float64], dim: int) -> NDArray[np.float64]:
    if not np.isfinite(x).all():
        raise MortarError(f"Body {name!r} has coordinates that are not finite. Mesh it again.")
    if dim == 2 and np.ptp(x[:, 2]) > PLANE_TOLERANCE * np.abs(x).max():
        raise MortarError(
            f"Body {name!r} is a surface that is not parallel to the x-y plane. Draw a 2D model in "
            "that plane. In a 3D model, mesh the volumes and put them in physical groups: once "
            "there is a group, Gmsh saves only what is in one."
        )
    return np.ascontiguousarray(x[:, :dim])


def _basix_order(block: Block) -> NDArray[np.intp]:
    """For each node of the Basix element that the Gmsh element has, its place in the latter."""
    # Gmsh's squares and cubes span (-1, 1), and Basix's span (0, 1).
    low = block.reference_nodes.min()
    nodes = (block.reference_nodes - low) / (1 - low)
    points = geometry_element(block.shape, block.order).basix_element.points[: len(nodes)]
    return np.linalg.norm(points[:, None] - nodes, axis=2).argmin(axis=1)


def _markers(groups: list[Group], renumber: NDArray[np.int64], num_vertices: int) -> Markers:
    """Label the entities of `groups` that lie on the nodes which `renumber` keeps."""
    members = [_kept_entities(group, renumber, num_vertices) for group in groups]
    vertices = np.concatenate([np.empty((0, num_vertices), dtype=np.int64), *members])
    first, numbers = distinct(vertices)

    # A mesh tag holds one value for each entity, so each combination of groups gets a label.
    labels = np.zeros(len(first), dtype=np.int32)
    ends = np.cumsum([len(rows) for rows in members], dtype=np.intp)
    entities = np.split(numbers, ends)[:-1]
    num_labels = 1
    for inside in entities:
        previous, refined = np.unique(labels[inside], return_inverse=True)
        labels[inside] = num_labels + refined
        num_labels += len(previous)
    labelled = [
        (group.name, group.tag, np.unique(labels[inside]).tolist())
        for group, inside in zip(groups, entities, strict=True)
        if len(inside)
    ]
    return Markers(vertices[first], labels, labelled)


def _kept_entities(
    group: Group, renumber: NDArray[np.int64], num_vertices: int
) -> NDArray[np.int64]:
    kept = [np.empty((0, num_vertices), dtype=np.int64)]
    for block in group.blocks:
        if block.num_vertices == num_vertices:
            # In a file of many bodies, the first vertex rules out nearly every entity.
            vertices = renumber[block.nodes[renumber[block.nodes[:, 0]] >= 0, :num_vertices]]
            kept.append(vertices[(vertices >= 0).all(axis=1)])
    return np.concatenate(kept)
