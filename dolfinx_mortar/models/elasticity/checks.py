"""Refusal of elastic problems that have no unique solution."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from dolfinx_mortar.communicators import comm_of
from dolfinx_mortar.errors import MortarError
from dolfinx_mortar.models.elasticity.inputs import Solid, Tie
from dolfinx_mortar.models.elasticity.part import Part


def require_supports(
    parts: Mapping[Solid, Part], fixed: Mapping[Solid, NDArray[np.bool_]], ties: Sequence[Tie]
) -> None:
    """Refuse each set of tied solids whose fixed components allow a rigid motion. Collective."""
    groups = [{solid} for solid in parts]
    for tie in ties:
        ends = {tie.secondary[0], tie.primary[0]}
        joined = set().union(*(group for group in groups if group & ends))
        groups = [group for group in groups if not group & ends] + [joined]
    faults = []
    for group in groups:
        members = [solid for solid in parts if solid in group]
        if free := _free_motions([parts[s] for s in members], [fixed[s] for s in members]):
            names = ", ".join(parts[solid].name for solid in members)
            faults.append(f"Nothing holds {names} against {', '.join(free)}.")
    if faults:
        raise MortarError(f"{' '.join(faults)} Add a Displacement, or a tie to a held solid.")


def _free_motions(parts: list[Part], fixed: list[NDArray[np.bool_]]) -> list[str]:
    comm, dim = comm_of(parts[0].mesh), parts[0].dim
    x, held = np.vstack([p.space.tabulate_dof_coordinates() for p in parts]), np.vstack(fixed)
    x -= comm.allreduce(x.sum(axis=0)) / comm.allreduce(len(x))
    x /= max(comm.allgather(np.abs(x).max(initial=0)))
    axes = np.eye(3) if dim == 3 else np.eye(3)[2:]
    free, gram = [], np.zeros((len(axes), len(axes)))
    for k in range(dim):
        points = x[held[:, k]]
        if count := comm.allreduce(len(points)):
            # A translation can cancel the mean of a rotation's component, but not its variation.
            arms = points - comm.allreduce(points.sum(axis=0)) / count
            motion = np.cross(np.eye(3)[k], arms) @ axes.T
            gram += comm.allreduce(motion.T @ motion) / count
        else:
            free.append(f"translation along {'xyz'[k]}")
    values, vectors = np.linalg.eigh(comm.bcast(gram))
    for axis in vectors.T[values <= 1e-14 * values[-1] + 1e-24] @ axes:
        k = int(np.abs(axis).argmax())
        name = "xyz"[k] if abs(axis[k]) > 1 - 1e-9 else str(axis.round(3).tolist())
        free.append(f"rotation about {name}")
    return free
