"""Read a mesh file into plain arrays with Gmsh, on one rank."""

import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import gmsh
import numpy as np
from numpy.typing import NDArray

from dolfinx_mortar.errors import MortarError
from dolfinx_mortar.mesh.contents import Block, Group, MeshFile
from dolfinx_mortar.mesh.formats import MED, MSH2, UNV, safe_copy

# Tags of the entities that make up each group, by the group's dimension and tag.
type _Members = dict[tuple[int, int], list[int]]

_OPTIONS = {
    "General.Terminal": 0,
    "General.AbortOnError": 2,
    "Mesh.MedSingleModel": 0,
    "Mesh.ReadGroupsOfElements": 1,
    "Mesh.CgnsImportIgnoreSolution": 1,
    "Mesh.SwitchElementTags": 0,
    # Gmsh would make an entity of each partition, and its tag would pass for that of a group.
    "Mesh.PartitionConvertMsh2": 0,
}


def read_gmsh_file(path: Path) -> MeshFile:
    """Read a file of one of the formats that `safe_copy` knows. Not collective.

    Raises:
        MortarError: If the file is missing, damaged, or holds no 2D or 3D cells.
    """
    with TemporaryDirectory() as folder, _session():
        build_options = gmsh.option.getString("General.BuildOptions").split()
        copy, kind = safe_copy(path, Path(folder), build_options)
        if kind is UNV:
            _try_in_subprocess(copy, path)
        if kind is MED:
            _protect_open_models(copy, path)
        # Version 2 gives each element its own physical tag, which Gmsh would spread over the
        # element's whole entity. Exchanging the two tags makes an entity of each group instead.
        gmsh.option.setNumber("Mesh.SwitchElementTags", kind is MSH2)
        mesh_file = _read(copy, path, _exchanged_groups if kind is MSH2 else _physical_groups)
        if not mesh_file.cell_groups:
            gmsh.option.setNumber("Mesh.SwitchElementTags", 0)
            entities = _read(copy, path, _elementary_entities, named=False)
            return replace(entities, facet_groups=mesh_file.facet_groups or entities.facet_groups)
    return mesh_file


def _try_in_subprocess(copy: Path, path: Path) -> None:
    """Read the file in another process first: a missing node or element crashes the UNV reader."""
    code = "import gmsh, sys; gmsh.initialize(readConfigFiles=False); gmsh.merge(sys.argv[1])"
    trial = subprocess.run([sys.executable, "-P", "-c", code, copy], capture_output=True)
    if trial.returncode < 0:
        raise MortarError(f"The mesh file '{path}' is damaged: Gmsh crashes on it. Save it again.")


def _protect_open_models(copy: Path, path: Path) -> None:
    """Keep Gmsh from reading a MED mesh into one of the caller's models.

    It reads into any model that has the mesh's name, unless that model has ever had the file's
    name. So each open model gets that file name for a moment.
    """
    names = [name for name in gmsh.model.list() if name]
    if len(set(names)) < len(names):
        raise MortarError(
            f"Reading '{path}' might change a model that is open in Gmsh, since two of those have "
            "one name. Call gmsh.finalize() first."
        )
    for name in names:
        gmsh.model.setCurrent(name)
        original = gmsh.model.getFileName()
        gmsh.model.setFileName(str(copy))
        gmsh.model.setFileName(original)


@contextmanager
def _session() -> Iterator[None]:
    """Set Gmsh up for reading, and afterwards restore the caller's session."""
    with ExitStack() as undo:
        if gmsh.isInitialized():
            undo.callback(gmsh.model.setCurrent, gmsh.model.getCurrent())
            undo.callback(_set_bounding_box, _bounding_box())
            undo.callback(_remove_other_views, set(gmsh.view.getTags()))
        else:
            gmsh.initialize(readConfigFiles=False, interruptible=False)
            undo.callback(gmsh.finalize)
        for option, value in _OPTIONS.items():
            undo.callback(gmsh.option.setNumber, option, gmsh.option.getNumber(option))
            gmsh.option.setNumber(option, value)
        yield


@contextmanager
def _silenced() -> Iterator[None]:
    """The MED and HDF5 libraries write their complaints straight to standard error."""
    with open(os.devnull, "w") as sink, ExitStack() as undo:
        saved = os.dup(2)
        undo.callback(os.close, saved)
        undo.callback(os.dup2, saved, 2)
        os.dup2(sink.fileno(), 2)
        yield


def _remove_other_views(tags: set[int]) -> None:
    for tag in set(gmsh.view.getTags()) - tags:
        gmsh.view.remove(tag)


def _read(copy: Path, path: Path, members: Callable[[], _Members], named: bool = True) -> MeshFile:
    """Gmsh makes a model of each mesh in a MED file; join them all, and remove them."""
    before = len(gmsh.model.list())
    parts: list[MeshFile] = []
    gmsh.model.add(str(copy))
    try:
        try:
            with _silenced():
                gmsh.merge(str(copy))
        except Exception as error:  # Gmsh raises nothing more specific.
            cause = str(error).replace(str(copy), str(path))
            raise MortarError(
                f"The mesh file '{path}' is damaged. Gmsh reports: {cause}. Save it again."
            ) from None
        while len(gmsh.model.list()) > before:
            for dim in (3, 2):
                if len(gmsh.model.mesh.getElementTypes(dim)):
                    parts.insert(0, _extract(dim, members(), named))
                    break
            gmsh.model.remove()
    finally:
        while len(gmsh.model.list()) > before:
            gmsh.model.remove()
    if not parts:
        raise MortarError(
            f"The mesh file '{path}' has no 2D or 3D cells. Mesh the surfaces or volumes and put "
            "them in physical groups: once there is a group, Gmsh saves only what is in one."
        )
    dim = max(part.dim for part in parts)
    whole, *rest = (part for part in parts if part.dim == dim)
    for part in rest:
        whole = _joined(whole, part, named)
    return whole


def _joined(first: MeshFile, second: MeshFile, named: bool) -> MeshFile:
    """Two meshes side by side, with the nodes and the tags of the second after the first's."""
    last_tag = max((group.tag for group in first.cell_groups + first.facet_groups), default=0)

    def shifted(blocks: list[Block]) -> list[Block]:
        return [replace(block, nodes=block.nodes + len(first.x)) for block in blocks]

    def retagged(group: Group) -> Group:
        tag = last_tag + group.tag
        return Group(group.name if named else str(tag), tag, shifted(group.blocks))

    return MeshFile(
        first.dim,
        np.concatenate([first.x, second.x]),
        first.cells + shifted(second.cells),
        [*first.cell_groups, *map(retagged, second.cell_groups)],
        [*first.facet_groups, *map(retagged, second.facet_groups)],
    )


def _bounding_box() -> list[list[float]]:
    """Corners of the box, common to all models, from which Gmsh takes its default mesh size."""
    low = [gmsh.option.getNumber(f"General.Min{axis}") for axis in "XYZ"]
    high = [gmsh.option.getNumber(f"General.Max{axis}") for axis in "XYZ"]
    return [low, high]


def _set_bounding_box(corners: list[list[float]]) -> None:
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


def _extract(dim: int, members: _Members, named: bool) -> MeshFile:
    """Copy the nodes, the cells and the given groups out of Gmsh's current model."""
    node_tags, x, _ = gmsh.model.mesh.getNodes(returnParametricCoord=False)
    node_tags, rows = np.unique(node_tags, return_index=True)
    groups: dict[int, list[Group]] = {dim: [], dim - 1: []}
    cells: list[Block] = []
    blocks_of_entity = {}
    for entity_dim, entity in gmsh.model.getEntities():
        if entity_dim in groups:
            blocks = list(_blocks(entity_dim, entity, node_tags))
            blocks_of_entity[entity_dim, entity] = blocks
            if entity_dim == dim:
                cells += blocks
    for (group_dim, tag), entities in members.items():
        blocks = []
        for entity in entities:
            blocks += blocks_of_entity.get((group_dim, entity), [])
        if blocks:
            # MED pads its names.
            name = _physical_name(group_dim, tag).strip() if named else ""
            groups[group_dim].append(Group(name or str(tag), tag, blocks))
    return MeshFile(dim, x.reshape(-1, 3)[rows], cells, groups[dim], groups[dim - 1])


def _blocks(dim: int, entity: int, sorted_node_tags: NDArray[np.uint64]) -> Iterator[Block]:
    for element_type, numbers, tags in zip(*gmsh.model.mesh.getElements(dim, entity), strict=True):
        properties = gmsh.model.mesh.getElementProperties(element_type)
        name, _, order, num_nodes, reference_nodes, num_vertices = properties
        yield Block(
            shape=name.split()[0].lower(),
            order=order,
            num_vertices=num_vertices,
            reference_nodes=reference_nodes.reshape(num_nodes, dim),
            nodes=np.searchsorted(sorted_node_tags, tags).reshape(-1, num_nodes),
            numbers=numbers,
        )


def _physical_name(dim: int, tag: int) -> str:
    try:
        return gmsh.model.getPhysicalName(dim, tag)
    except UnicodeDecodeError as error:
        # Older programs on Windows write accents in Latin-1.
        return error.object.decode("latin-1")
