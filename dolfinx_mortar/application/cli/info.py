"""What a mesh file holds."""

from collections.abc import Mapping
from pathlib import Path

from mpi4py import MPI

import numpy as np
from numpy.typing import NDArray

from dolfinx_mortar.application.case.entries import located
from dolfinx_mortar.application.console import Console
from dolfinx_mortar.application.setup.bodies import bounds
from dolfinx_mortar.communicators import comm_of
from dolfinx_mortar.detection.touching import find_touching
from dolfinx_mortar.mesh.bodies import Body, read_chosen
from dolfinx_mortar.mesh.connected_pieces import connected_pieces
from dolfinx_mortar.mesh.split import covering_groups
from dolfinx_mortar.parallel import extremes_over_ranks


def describe_mesh(path: str, comm: MPI.Comm) -> None:
    """Print a file's bodies and groups, and which bodies touch. Collective."""
    console = Console(comm, path)
    with located(path):
        bodies = list(read_chosen(Path(path), comm, covering_groups).values())
    console.say(f"{path}: {bodies[0].mesh.topology.dim}D, with a body for each group of cells")
    heading = ["Body", "cell type", "order", "cells", "nodes", "cell sizes", "from", "to"]
    console.table(heading, [_outline(body) for body in bodies])
    rows = [
        [body.name, name, kind, _count(body, dim, indices)]
        for body in bodies
        for kind, dim, groups in _groups(body)
        for name, indices in groups.items()
    ]
    console.table(["Body", "group", "of", "count"], rows)
    touches = find_touching([body.mesh for body in bodies])
    pairs = [
        [bodies[touch.secondary[0]].name, bodies[touch.primary[0]].name, touch.area, touch.max_gap]
        for touch in touches
    ]
    console.table(["Body", "touches", "area", "max gap"], pairs)
    if not pairs:
        console.say("\nNo bodies touch.")
    for body in bodies:
        if (count := connected_pieces(body.mesh).total) > 1:
            console.say(f"\n{body.name} is in {count} pieces that share no nodes.")


def _groups(body: Body) -> list[tuple[str, int, Mapping[str | int, NDArray[np.int32]]]]:
    dim = body.mesh.topology.dim
    return [("cells", dim, body.cells), ("facets", dim - 1, body.facets)]


def _count(body: Body, dim: int, indices: NDArray[np.int32]) -> int:
    owned = body.mesh.topology.index_map(dim).size_local
    return comm_of(body.mesh).allreduce(int(np.count_nonzero(indices < owned)))


def _outline(body: Body) -> list[object]:
    mesh = body.mesh
    dim = mesh.topology.dim
    cells = mesh.topology.index_map(dim)
    sizes = mesh.h(dim, np.arange(cells.size_local, dtype=np.int32))
    least, greatest = extremes_over_ranks(comm_of(mesh), sizes)
    return [
        body.name,
        mesh.topology.cell_name(),
        mesh.geometry.cmaps[0].degree,
        cells.size_global,
        mesh.geometry.index_map().size_global,
        f"{least:.3g} to {greatest:.3g}",
        *bounds(mesh).tolist(),
    ]
