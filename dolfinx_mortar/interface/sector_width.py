"""The check that a side fits into one sector.

Where images overlap, a pairing takes the nearest, so a wrong count would not show in its coverage.
"""

import math

import numpy as np

from dolfinx_mortar.errors import MortarError
from dolfinx_mortar.interface.cells import FacetCells
from dolfinx_mortar.interface.pairing import PRIMARY, Facets, Pairing
from dolfinx_mortar.interface.periodicity import Maps
from dolfinx_mortar.interface.side import Side

#: A side may overlap its copy in the next sector by this fraction of its area, as faceted ends do.
_FACETING = 0.01


class _PairingFromBehind(Pairing):
    """Pairs facets that look the same way, by turning the primary ones inside out."""

    def _with_surface(self, cells: FacetCells, side: int) -> Facets:
        facets = super()._with_surface(cells, side)
        if side == PRIMARY:
            facets.surface.orientation *= -1
            facets.surface.patches.normals[:] *= -1
        return facets


def require_one_sector(side: Side, sectors: Maps) -> None:
    """Refuse a side that overlaps its own copy in the next sector. Collective."""
    step = sectors._replace(
        rotations=sectors.rotations[1:2], offsets=sectors.offsets[1:2], signs=np.ones(1)
    )
    pairing = _PairingFromBehind(side, side, None, math.pi / 2, step)
    areas = np.array([pairing.covered.sum(), pairing.owned_surface.areas.sum()])
    twice, whole = pairing.comm.allreduce(areas)
    if twice > _FACETING * whole:
        count = len(sectors.signs)
        raise MortarError(
            f"The {side.name} side is wider than one of {count} sectors, which is "
            f"{360 / count:.4g} degrees: {twice / whole:.0%} of it overlaps the next. Check the "
            "count and the center of the sectors, and the side's facets."
        )
