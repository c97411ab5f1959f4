"""A body's values that are given by group of cells."""

import numpy as np
from dolfinx.fem import Function

from dolfinx_mortar.application.bodies import PlacedBody
from dolfinx_mortar.application.case import ByGroup
from dolfinx_mortar.application.entries import located
from dolfinx_mortar.errors import MortarError
from dolfinx_mortar.jit import I1
from dolfinx_mortar.parallel import Ghosts, on_any_rank


def group_labels(table: ByGroup, body: PlacedBody) -> I1:
    """For each local cell, the place of its group in the table, or -1. Collective."""
    labels = np.full(body.cell_map.size_local + body.cell_map.num_ghosts, -1)
    for label, group in enumerate(table.values):
        with located(table.key):
            cells = body.cell_groups[group]
        if on_any_rank(body.comm, (labels[cells] >= 0).any()):
            raise MortarError(
                f"{table.key}: {group!r} shares cells with an earlier group. Give each cell one "
                "value."
            )
        labels[cells] = label
    if not table.zero_elsewhere and on_any_rank(body.comm, (labels < 0).any()):
        groups = body.cell_groups.items()
        missing = [n for n, cells in groups if on_any_rank(body.comm, (labels[cells] < 0).any())]
        cure = f"Give one for {missing}." if missing else "They are in no group: give one value."
        raise MortarError(f"{table.key}: Some cells have no value. {cure}")
    return labels


def fill_by_group(field: Function, table: ByGroup, body: PlacedBody) -> None:
    """Set a scalar field at t = 0. A node where groups meet takes their mean. Collective.

    An interpolation would take the value of whichever cell comes last on the node's rank.
    """
    V, labels = field.function_space, group_labels(table, body)
    x, ghosts = V.tabulate_dof_coordinates(), Ghosts(body.comm, V.dofmap.index_map)
    total, count = np.zeros((2, len(x)))
    for label, formula in enumerate(table.values.values()):
        dofs = V.dofmap.list[labels == label]
        inside = ghosts.sum_at(dofs, np.ones(dofs.shape)) > 0
        total[inside] += formula.at(x[inside].T)
        count += inside
    field.x.array[:] = total / count
