"""Which of two sides should be the secondary one."""

from typing import NamedTuple

import dolfinx
from basix import CellType
from numpy.typing import ArrayLike

from dolfinx_mortar.communicators import comm_of
from dolfinx_mortar.interface.interface import Interface, pairing_of

#: A side is wholly covered from this share on; two meshes of a curved face differ at its rim.
#: It is no round number, so that round-off does not decide for a drawn part.
_WHOLE = 0.9913
#: Sides are equally fine if their facets' measures agree to this share.
_EQUAL = 1e-6


class Extent(NamedTuple):
    """A side on all ranks together: its covered and its whole measure, and its facets."""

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
        """The measure for each node; there are two triangles to a node."""
        return self.area / self.num_facets * (2 if self.shape == CellType.triangle else 1)


def prefers_second(first: Extent, second: Extent) -> bool:
    """The rule of `choose_secondary`."""
    if first.is_covered != second.is_covered:
        return bool(second.is_covered)
    return bool(second.coarseness < (1 - _EQUAL) * first.coarseness)


def choose_secondary(
    side_a: tuple[dolfinx.mesh.Mesh, ArrayLike], side_b: tuple[dolfinx.mesh.Mesh, ArrayLike]
) -> bool:
    """Whether to swap the sides: False if `side_a` should be secondary, True if `side_b` should.

    The side that is wholly covered is preferred, then the finer one, then `side_a`. Collective.
    """
    return prefers_second(_extent(side_a, side_b), _extent(side_b, side_a))


def _extent(
    side: tuple[dolfinx.mesh.Mesh, ArrayLike], other: tuple[dolfinx.mesh.Mesh, ArrayLike]
) -> Extent:
    gamma = Interface(side, other)
    comm, surface = comm_of(side[0]), pairing_of(gamma).owned_surface
    area, count = comm.allreduce(surface.areas.sum()), comm.allreduce(len(surface.areas))
    return Extent(gamma.area, area, count, surface.shape)
