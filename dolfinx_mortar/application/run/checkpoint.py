"""Checkpoints, which any number of ranks can restore.

Values are stored cell by cell, under each cell's number in the mesh file. Every checkpoint has
pieces of its own, and replacing `checkpoint.json` is what makes it the current one.
"""

import io
import json
import uuid
import zipfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np
from dolfinx.fem import Function

from dolfinx_mortar.application.run.closing import Json
from dolfinx_mortar.errors import MortarError, shared_errors
from dolfinx_mortar.files import write_atomically, writing
from dolfinx_mortar.jit import F1, F3, I1
from dolfinx_mortar.models.past import Level
from dolfinx_mortar.parallel import Route, fetch

_FORMAT = 1
HEADER = "checkpoint/checkpoint.json"
PIECES = "checkpoint/*_rank*.npz*"
_KEYS = (
    "ranks",
    "pieces",
    "bodies",
    "physics",
    "degree",
    "case",
    "step",
    "time",
    "state",
    "record",
)
_AFRESH = "Start again with --overwrite, or with another --output."


def write_checkpoint(
    folder: Path,
    header: Json,
    fields: Mapping[str, Function],
    comm: MPI.Comm,
    earlier: Sequence[Level] = (),
    driven: Mapping[str, Function] | None = None,
) -> None:
    """Replace the checkpoint. Collective.

    `header["bodies"]` and each of the `earlier` levels must be in the order of `fields`. A body
    may have a second field, which is `driven` by the first and has no earlier levels.
    """
    stem = comm.bcast(f"step{header['step']}_{uuid.uuid4().hex[:8]}")
    path = folder / HEADER
    with shared_errors(comm):
        arrays: dict[str, Any] = {}
        for k, (name, field) in enumerate(fields.items()):
            V = field.function_space
            topology = V.mesh.topology
            owned = topology.index_map(topology.dim).size_local
            arrays[f"cells{k}"] = np.asarray(topology.original_cell_index[:owned], dtype=np.int64)
            for j, dofs in enumerate([field.x.array, *(level[k] for level in earlier)]):
                nodal = dofs.reshape(-1, V.dofmap.index_map_bs)
                arrays[_values_key(k, j)] = nodal[V.dofmap.list[:owned]]
            if driven:
                dofmap = driven[name].function_space.dofmap
                nodal = driven[name].x.array.reshape(-1, dofmap.index_map_bs)
                arrays[f"driven{k}"] = nodal[dofmap.list[:owned]]
        buffer = io.BytesIO()
        np.savez(buffer, **arrays)
        piece = path.with_name(f"{stem}_rank{comm.rank}.npz")
        write_atomically(piece, buffer.getvalue(), durable=True)
    with shared_errors(comm), writing(path):
        if comm.rank == 0:
            content = {"format": _FORMAT, "ranks": comm.size, "pieces": stem, **header}
            write_atomically(path, json.dumps(content, indent=1).encode(), durable=True)
            for old in folder.glob(PIECES):
                if not old.name.startswith(stem):
                    old.unlink()


def read_header(folder: Path, comm: MPI.Comm) -> Json | None:
    """The checkpoint's description, if there is one. Collective."""
    path = folder / HEADER
    header = None
    with shared_errors(comm):
        if comm.rank == 0 and path.exists():
            try:
                header = json.loads(path.read_bytes())
                if header["format"] != _FORMAT:
                    raise MortarError(
                        f"{path} has format {header['format']}, and this version reads format "
                        f"{_FORMAT}. Use the version that wrote it."
                    )
                optional = {
                    "secondaries": dict(header.get("secondaries", {})),
                    "late_contacts": [
                        (float(t), float(dt)) for t, dt in header.get("late_contacts", [])
                    ],
                }
                header = {key: header[key] for key in _KEYS} | optional
            except (OSError, ValueError, KeyError, TypeError) as error:
                raise _damaged(path, error) from error
    return comm.bcast(header)


def require_match(folder: Path, header: Json, wanted: Json) -> None:
    """Refuse a checkpoint of another mesh, physics or degree."""
    for key in ("physics", "degree"):
        if header[key] != wanted[key]:
            raise MortarError(
                f"{key}: The checkpoint in {folder} has {header[key]}, not {wanted[key]}. {_AFRESH}"
            )
    for name in header["bodies"] | wanted["bodies"]:
        if header["bodies"].get(name) != wanted["bodies"].get(name):
            raise MortarError(
                f"bodies: The checkpoint in {folder} is of another mesh: {name!r} differs in its "
                f"cells, scale or position, or is missing. Restore the mesh. {_AFRESH}"
            )


def restore_fields(
    folder: Path, header: Json, fields: Mapping[str, Function], comm: MPI.Comm
) -> list[Level]:
    """Fill the fields, and return their earlier levels. Each rank reads some pieces. Collective."""
    count = 1 + len(header["state"].get("past_steps", []))
    keys = [[_values_key(k, j) for j in range(count)] for k in range(len(fields))]
    return _restore(folder, header, fields, comm, keys)


def restore_driven(
    folder: Path, header: Json, fields: Mapping[str, Function], comm: MPI.Comm
) -> None:
    """Fill the bodies' second fields, if they have any. Collective."""
    if fields:
        _restore(folder, header, fields, comm, [[f"driven{k}"] for k in range(len(fields))])


def _restore(
    folder: Path,
    header: Json,
    fields: Mapping[str, Function],
    comm: MPI.Comm,
    keys: list[list[str]],
) -> list[Level]:
    """From the arrays of these names for each body: the present level, and any earlier ones."""
    count = len(keys[0])
    pieces = []
    with shared_errors(comm):
        for rank in range(comm.rank, header["ranks"], comm.size):
            path = (folder / HEADER).with_name(f"{header['pieces']}_rank{rank}.npz")
            pieces.append(_read_piece(path, keys))
    levels: dict[str, list[F1]] = {}
    for k, name in enumerate(header["bodies"]):
        V = fields[name].function_space
        topology = V.mesh.topology
        size = V.dofmap.index_map_bs
        shape = V.dofmap.list.shape[1], count * size
        cells = np.concatenate([np.empty(0, np.int64), *(piece[k][0] for piece in pieces)])
        values = np.concatenate([np.empty((0, *shape)), *(piece[k][1] for piece in pieces)])
        total = topology.index_map(topology.dim).size_global
        if comm.allreduce(len(cells)) != total:
            raise _damaged(folder / HEADER, "cells are missing")
        route = Route(comm, cells * comm.size // total)
        in_order = route.send(values)[np.argsort(route.send(cells))]
        (mine,) = fetch(comm, np.asarray(topology.original_cell_index), in_order)
        nodal = np.zeros((fields[name].x.array.size // size, count * size))
        nodal[V.dofmap.list] = mine
        present, *levels[name] = (level.ravel() for level in np.hsplit(nodal, count))
        fields[name].x.array[:] = present
    return list(zip(*(levels[name] for name in fields), strict=True))


def _read_piece(path: Path, keys: list[list[str]]) -> list[tuple[I1, F3]]:
    """Each body's cells and values, with the components of all levels side by side."""
    try:
        with path.open("rb") as file, np.load(file) as piece:
            return [
                (piece[f"cells{k}"], np.dstack([piece[key] for key in own]))
                for k, own in enumerate(keys)
            ]
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile) as error:
        raise _damaged(path, error) from error


def _values_key(body: int, steps_back: int) -> str:
    return f"values{body}_{steps_back}" if steps_back else f"values{body}"


def _damaged(path: Path, cause: object) -> MortarError:
    return MortarError(f"The checkpoint's file {path} is damaged ({cause}). {_AFRESH}")
