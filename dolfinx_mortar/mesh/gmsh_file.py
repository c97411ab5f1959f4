"""Read a Gmsh file into plain arrays, on one rank."""

import codecs
import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import gmsh
import numpy as np
from numpy.typing import NDArray

from dolfinx_mortar.errors import MortarError

_HEADER = re.compile(rb"\$MeshFormat[ \t]*\r?\n\s*(?P<version>[24])(\.\d+)? +(?P<binary>[01]) ")
_LEADING_COMMENTS = re.compile(rb"\s*(\$Comments.*?\$EndComments\s*)*", re.DOTALL)
_END = b"$EndElements"

# Tags of the entities that make up each group, by the group's dimension and tag.
type _Members = dict[tuple[int, int], list[int]]


@dataclass(frozen=True)
class Block:
    """Elements of one type.

    Attributes:
        shape: Such as "triangle" or "prism".
        order: Polynomial order.
        num_vertices: Corners of an element. They come first among its nodes.
        reference_nodes: Nodes on Gmsh's reference element, shape (nodes per element, dim).
        nodes: Rows of `MeshFile.x`, in Gmsh's order, shape (elements, nodes per element).
    """

    shape: str
    order: int
    num_vertices: int
    reference_nodes: NDArray[np.float64]
    nodes: NDArray[np.int64]

    @property
    def description(self) -> str:
        """The element type, such as "8-node quadrilateral"."""
        return f"{self.nodes.shape[1]}-node {self.shape}"


@dataclass(frozen=True)
class Group:
    """A physical group, or an elementary entity that stands in for one."""

    name: str
    tag: int
    blocks: list[Block]


@dataclass(frozen=True)
class MeshFile:
    """What a mesh file holds.

    Attributes:
        dim: Topological dimension of the cells.
        x: Coordinates of the nodes, shape (nodes, 3).
        cell_groups: Groups of dimension `dim`, none of them empty.
        facet_groups: Groups of dimension `dim - 1`, none of them empty.
    """

    dim: int
    x: NDArray[np.float64]
    cell_groups: list[Group]
    facet_groups: list[Group]


def read_gmsh_file(path: Path) -> MeshFile:
    """Read an MSH file of version 2 or 4, ASCII or binary. Not collective.

    Raises:
        MortarError: If the file is missing, damaged, or holds no 2D or 3D cells.
    """
    with TemporaryDirectory() as folder:
        # Gmsh picks a reader by the file's name, and runs any options file that lies beside it.
        copy = Path(folder) / "mesh.msh"
        version = _copy_mesh_sections(path, copy)
        # Version 2 gives each element its own physical tag, which Gmsh would spread over the
        # element's whole entity. Exchanging the two tags makes an entity of each group instead.
        with _gmsh_model(copy, path, exchange_tags=version == 2):
            mesh_file = _extract(path, _exchanged_groups() if version == 2 else _physical_groups())
        if not mesh_file.cell_groups:
            with _gmsh_model(copy, path, exchange_tags=False):
                entities = _extract(path, _elementary_entities(), named=False)
            facet_groups = mesh_file.facet_groups or entities.facet_groups
            return MeshFile(entities.dim, entities.x, entities.cell_groups, facet_groups)
    return mesh_file


def _copy_mesh_sections(path: Path, copy: Path) -> int:
    """Check that the file is a whole mesh, copy it without results, and return its version."""
    try:
        content = path.read_bytes().removeprefix(codecs.BOM_UTF8)
    except OSError as error:
        raise MortarError(
            f"Cannot read the mesh file '{path}': {error.strerror}. Check the path."
        ) from None
    comments = _LEADING_COMMENTS.match(content)
    header = _HEADER.match(content, comments.end() if comments else 0)
    # Gmsh would run a file without this header as a script.
    if header is None:
        raise MortarError(
            f"'{path}' is not a Gmsh mesh: it does not start with a $MeshFormat of version 2 or 4. "
            "Save the mesh from Gmsh as MSH 4.1 or 2.2."
        )
    end = content.rfind(_END)
    if end < header.end():
        raise MortarError(
            f"The mesh file '{path}' is truncated or holds no mesh: it lacks {_END.decode()}. "
            "Copy it again, or generate the mesh and save it again."
        )
    content = content[header.start() : end] + _END + b"\n"
    copy.write_bytes(content if header["binary"] == b"1" else content.replace(b"\r\n", b"\n"))
    return int(header["version"])


@contextmanager
def _gmsh_model(copy: Path, path: Path, exchange_tags: bool) -> Iterator[None]:
    """Make `copy` Gmsh's current model, and afterwards restore the caller's session."""
    options = {
        "General.Terminal": 0,
        "General.AbortOnError": 2,
        "Mesh.SwitchElementTags": int(exchange_tags),
    }
    with ExitStack() as undo:
        if gmsh.isInitialized():
            undo.callback(gmsh.model.setCurrent, gmsh.model.getCurrent())
            undo.callback(_set_scene, _scene())
        else:
            gmsh.initialize(readConfigFiles=False, interruptible=False)
            undo.callback(gmsh.finalize)
        for option, value in options.items():
            undo.callback(gmsh.option.setNumber, option, gmsh.option.getNumber(option))
            gmsh.option.setNumber(option, value)
        gmsh.model.add(str(copy))
        undo.callback(gmsh.model.remove)
        try:
            gmsh.merge(str(copy))
        except Exception as error:  # Gmsh raises nothing more specific.
            cause = str(error).replace(str(copy), str(path))
            raise MortarError(
                f"The mesh file '{path}' is damaged. Gmsh reports: {cause}. Save it again."
            ) from None
        yield


def _scene() -> list[list[float]]:
    """Corners of the box, common to all models, from which Gmsh takes its default mesh size."""
    return [[gmsh.option.getNumber(f"General.{end}{x}") for x in "XYZ"] for end in ("Min", "Max")]


def _set_scene(corners: list[list[float]]) -> None:
    # The box cannot be set directly. It follows the model that was changed last.
    gmsh.model.add("scene")
    for corner in corners:
        gmsh.model.geo.addPoint(*corner)
    gmsh.model.geo.synchronize()
    gmsh.model.remove()


def _physical_groups() -> _Members:
    groups = gmsh.model.getPhysicalGroups()
    return {group: list(gmsh.model.getEntitiesForPhysicalGroup(*group)) for group in groups}


def _elementary_entities() -> _Members:
    return {(dim, tag): [tag] for dim, tag in gmsh.model.getEntities()}


def _exchanged_groups() -> _Members:
    # The physical tag 0 marks elements that are in no group.
    return {(dim, tag): [tag] for dim, tag in gmsh.model.getEntities() if tag != 0}


def _extract(path: Path, members: _Members, named: bool = True) -> MeshFile:
    """Copy the nodes and the given groups out of Gmsh's current model."""
    dim = next((d for d in (3, 2) if len(gmsh.model.mesh.getElementTypes(d))), None)
    if dim is None:
        raise MortarError(
            f"The mesh file '{path}' has no 2D or 3D cells. Mesh the surfaces or volumes and put "
            "them in physical groups: once there is a group, Gmsh saves only what is in one."
        )
    node_tags, x, _ = gmsh.model.mesh.getNodes(returnParametricCoord=False)
    node_tags, rows = np.unique(node_tags, return_index=True)

    groups: dict[int, list[Group]] = {dim: [], dim - 1: []}
    for (group_dim, tag), entities in members.items():
        if group_dim not in groups:
            continue
        blocks = [block for entity in entities for block in _blocks(group_dim, entity, node_tags)]
        if blocks:
            name = _physical_name(group_dim, tag) if named else ""
            groups[group_dim].append(Group(name or str(tag), tag, blocks))
    return MeshFile(dim, x.reshape(-1, 3)[rows], groups[dim], groups[dim - 1])


def _blocks(dim: int, entity: int, sorted_node_tags: NDArray[np.uint64]) -> Iterator[Block]:
    element_types, _, connectivities = gmsh.model.mesh.getElements(dim, entity)
    for element_type, tags in zip(element_types, connectivities, strict=True):
        properties = gmsh.model.mesh.getElementProperties(element_type)
        name, _, order, num_nodes, reference_nodes, num_vertices = properties
        yield Block(
            shape=name.split()[0].lower(),
            order=order,
            num_vertices=num_vertices,
            reference_nodes=reference_nodes.reshape(num_nodes, dim),
            nodes=np.searchsorted(sorted_node_tags, tags).reshape(-1, num_nodes),
        )


def _physical_name(dim: int, tag: int) -> str:
    try:
        return gmsh.model.getPhysicalName(dim, tag)
    except UnicodeDecodeError as error:
        # Older programs on Windows write accents in Latin-1.
        return error.object.decode("latin-1")
