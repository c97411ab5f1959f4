"""Interfaces that reach as far as a contact needs, so that no penetration goes unnoticed."""

import dolfinx
import numpy as np
from numpy.typing import ArrayLike

from dolfinx_mortar.communicators import comm_of
from dolfinx_mortar.errors import shared_errors
from dolfinx_mortar.interface.interface import Interface, check_search_distance, pairing_of
from dolfinx_mortar.parallel import extremes_over_ranks

#: Beyond the usual reach, the margin is at least this fraction of the smaller body's diagonal.
_LEAST = 0.01
#: It grows by this factor.
_GROWTH = 4.0


def size_of(mesh: dolfinx.mesh.Mesh) -> float:
    """The diagonal of the mesh's bounding box. Collective."""
    low, high = extremes_over_ranks(comm_of(mesh), mesh.geometry.x)
    return float(np.linalg.norm(high - low))


class ReachingInterface(Interface):
    """Its reach grows until it pairs some facets, and spans their penetration and `displacement`.

    Args:
        secondary: As for `Interface`.
        primary: Likewise.
        search_distance: The least reach.

    Attributes:
        displacement: The most by which the sides are displaced against each other.
        size: The diagonal of the smaller body, beyond which the reach does not grow.
        penetration: The deepest one of the undeformed facets.
    """

    def __init__(
        self,
        secondary: tuple[dolfinx.mesh.Mesh, ArrayLike],
        primary: tuple[dolfinx.mesh.Mesh, ArrayLike],
        search_distance: float | None,
    ):
        super().__init__(secondary, primary)
        with shared_errors(pairing_of(self).comm):
            check_search_distance(search_distance)
        self.size = min(size_of(secondary[0]), size_of(primary[0]))
        self.displacement = 0.0
        self._least = max(_LEAST * self.size, search_distance or 0)
        #: The first margin of the last update, and the version of the segments that it left.
        self._last = 0.0, 0
        self.update()

    def update(self) -> None:
        """See `Interface`. The reach depends on the present state alone, as a restart needs."""
        pairing = pairing_of(self)
        first = self._least
        while first < min(self.displacement, self.size):
            first *= _GROWTH
        if first == self._last[0]:
            super().update()
            if pairing.version == self._last[1]:
                return
        margin = first
        while True:
            pairing.set_margin(margin)
            super().update()
            least = pairing.overlap.patch_gaps().least
            self.penetration = -float(extremes_over_ranks(pairing.comm, np.append(least, 0))[0])
            if margin >= self.size or (self.area > 0 and 2 * self.penetration < margin):
                break
            margin *= _GROWTH
        self._last = first, pairing.version
