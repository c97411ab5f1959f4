"""Which of two sides should be the secondary one."""

from typing import NamedTuple

import dolfinx
from basix import CellType
from numpy.typing import ArrayLike

from dolfinx_mortar.communicators import comm_of
from dolfinx_mortar.interface.interface import Interface, pairing_of

#: A side counts as wholly covered from this fraction on, since two meshes of a curved face differ
#: at the boundary of the interface. The number is not round, so that a part with round dimensions
#: does not land on it and leave the decision to round-off.
_WHOLE = 0.9913
#: Sides are equally fine if their facets' measures agree to this fraction.
_EQUAL = 1e-6


class Extent(NamedTuple):
    """A side's covered measure, whole measure and number of facets, summed over all ranks."""

    covered: float
    area: float
    num_facets: float
    shape: CellType

    @property
    def is_covered(self) -> bool:
        """Whether the other side covers all of it."""
        return self.covered >= _WHOLE * self.area

    @property
    def coarseness(self) -> float:
        """The measure for each node. A mesh of triangles has two facets to a node."""
        facets_per_node = 2 if self.shape == CellType.triangle else 1
        return self.area / self.num_facets * facets_per_node


def prefers_second(first: Extent, second: Extent) -> bool:
    """The rule of `choose_secondary`."""
    if first.is_covered != second.is_covered:
        return bool(second.is_covered)
    return bool(second.coarseness < (1 - _EQUAL) * first.coarseness)


def choose_secondary(
    side_a: tuple[dolfinx.mesh.Mesh, ArrayLike], side_b: tuple[dolfinx.mesh.Mesh, ArrayLike]
) -> bool:
    """Decide which of two sides should be the secondary one. Collective.

    The side that is wholly covered is preferred, then the finer one, then `side_a`.

    Args:
        side_a: A mesh and local indices of its exterior facets.
        side_b: The same for the other side.

    Returns:
        Whether to swap the sides: False if `side_a` should be secondary, True if `side_b` should.
    """
    return prefers_second(_extent(side_a, side_b), _extent(side_b, side_a))


def _extent(
    side: tuple[dolfinx.mesh.Mesh, ArrayLike], other: tuple[dolfinx.mesh.Mesh, ArrayLike]
) -> Extent:
    gamma = Interface(side, other)
    mesh, _ = side
    comm = comm_of(mesh)
    surface = pairing_of(gamma).owned_surface
    area = comm.allreduce(surface.areas.sum())
    count = comm.allreduce(len(surface.areas))
    return Extent(gamma.area, area, count, surface.shape)
