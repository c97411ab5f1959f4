"""Sides on which the solution is prescribed. Multipliers there have nothing left to constrain."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from dolfinx_mortar.application.case.specs import Case
from dolfinx_mortar.application.case.values import Vector
from dolfinx_mortar.application.console import Console
from dolfinx_mortar.application.setup.bodies import PlacedBody
from dolfinx_mortar.application.setup.facet_selection import select_facets
from dolfinx_mortar.jit import I1
from dolfinx_mortar.models.conditions import Prescribed
from dolfinx_mortar.parallel import Ghosts

#: A side is prescribed if more than this fraction of its facets is.
_MOSTLY = 0.5


class PrescribedSides:
    """Construction and all methods are collective."""

    def __init__(self, case: Case, bodies: Mapping[str, PlacedBody], console: Console):
        self._degree = case.degree
        #: For each body, (exterior facets, coordinates): what the entries with facets prescribe.
        self._selected = {b: np.zeros((len(b.exterior), b.dim), bool) for b in bodies.values()}
        for entry in case.boundaries:
            for record in entry.conditions.values():
                if entry.selection.is_open or not issubclass(record.kind, Prescribed):
                    continue
                value = record.values["value"]
                for name, facets in select_facets(entry.selection, bodies, console).items():
                    body = bodies[name]
                    given = value.components(body.dim) if isinstance(value, Vector) else [value]
                    rows = np.searchsorted(body.exterior, facets)
                    self._selected[body][rows] |= [formula is not None for formula in given]

    def _fixed(self, body: PlacedBody) -> NDArray[np.bool_]:
        """The same, with the facets whose nodes all belong to such facets, as on a thin strip."""
        selected = self._selected[body]
        if self._degree > 1:
            return selected
        nodes = body.surface.vertex_nodes()
        at_nodes = np.repeat(selected[:, None], nodes.shape[1], axis=1)
        ghosts = Ghosts(body.comm, body.mesh.geometry.index_map())
        return (ghosts.sum_at(nodes, at_nodes) > 0)[nodes].all(axis=1)

    def components(self, body: PlacedBody, facets: I1) -> set[int]:
        """Those components of the solution that are prescribed on most of a side."""
        fixed = self._fixed(body)[np.searchsorted(body.exterior, facets)]
        *counts, total = body.comm.allreduce(np.append(fixed.sum(axis=0), len(facets)))
        return {k for k, count in enumerate(counts) if count > _MOSTLY * total}
