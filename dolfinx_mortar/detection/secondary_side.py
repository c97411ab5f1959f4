"""Which of two sides should be the secondary one.

Multipliers tie the primary side only as finely as the secondary is meshed. Finer detail of the
primary side is left free, as if nothing lay against it. That is right beside a far softer body, and
wrong beside a stiffer one.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import dolfinx
import numpy as np
from basix import CellType
from numpy.typing import ArrayLike

from dolfinx_mortar.detection.arguments import cell_stiffness
from dolfinx_mortar.detection.facet_shapes import LENGTH, SPACING, WIDTH, facet_sizes
from dolfinx_mortar.errors import require_number, shared_errors
from dolfinx_mortar.interface.interface import Interface, pairing_of
from dolfinx_mortar.interface.pairing import PRIMARY, SECONDARY, Pairing
from dolfinx_mortar.jit import F1, F2, F3

#: A side counts as wholly covered from this fraction on, since two meshes of a curved face differ
#: at the boundary of the interface. The number is not round, so that a part with round dimensions
#: does not land on it and leave the decision to round-off. The same goes for those below.
_WHOLE = 0.9913
#: Sides are equally fine if their facets' measures agree to this fraction.
_EQUAL = 1e-6
#: A secondary side that is r times coarser and c times stiffer gives about c (r - 1) / 4 times the
#: error of the other choice, as measured under a hot spot. It does harm from this c (r - 1) on...
_HARMFUL = 5.7
#: ...if r is at least this. Below it the error is a few percent at most, whatever c is.
_COARSER = 1.57
#: Unstructured meshes of one size differ from place to place, but by less than this r.
_FAR_COARSER = 2.93
#: A side is unfit if it is far coarser and does harm over this many facets of the other side...
_SOME_FACETS = 1.43
#: ...or does any harm over this fraction of them.
_MANY_FACETS = 0.23
#: The other side takes its place if that does harm over less than this fraction as many facets.
_CLEARLY_LESS = 0.47
#: In length or in width, a triangle differs by up to this factor from a square of its spacing.
_SHAPE_FACTOR = 1.5


class Mismatch(NamedTuple):
    """Numbers of primary facets: all, those that the secondary harms, and those it harms most."""

    facets: float
    harmed: float
    badly_harmed: float

    @property
    def is_serious(self) -> bool:
        """Whether the side is unfit to be the secondary."""
        return self.badly_harmed > _SOME_FACETS or self.harmed > _MANY_FACETS * self.facets


class Extent(NamedTuple):
    """A side's covered measure, whole measure and number of facets, summed over all ranks."""

    covered: float
    area: float
    num_facets: float
    shape: CellType
    #: What it would do as the secondary side.
    mismatch: Mismatch

    @property
    def is_covered(self) -> bool:
        """Whether the other side covers all of it."""
        return self.covered >= _WHOLE * self.area

    @property
    def coarseness(self) -> float:
        """The measure for each node. A mesh of triangles has two facets to a node."""
        facets_per_node = 2 if self.shape == CellType.triangle else 1
        return self.area / self.num_facets * facets_per_node


def mismatch_of(
    areas: F1, sizes: F3, stiffness: F2, shape: CellType, conductance: float = math.inf
) -> Mismatch:
    """The harm that the first of two sides would do as the secondary, on some segments.

    Args:
        areas: The measure of each segment.
        sizes: (2, segments, columns): each side's row of `facet_sizes`.
        stiffness: (2, segments): that of each side's cell.
        shape: The type of either side's facets.
        conductance: The stiffness of a unit of area of the joint itself.
    """
    own, other = sizes
    along_or_across = (own[:, [WIDTH, LENGTH]] / other[:, [WIDTH, LENGTH]]).max(axis=1)
    ratios = np.maximum(own[:, SPACING] / other[:, SPACING], along_or_across / _SHAPE_FACTOR)
    # The joint and a layer of the secondary side's cells act in series.
    with np.errstate(divide="ignore"):
        felt = 1 / (1 / stiffness[0] + 1 / (conductance * own[:, SPACING]))
    harmed = (ratios > _COARSER) & (felt / stiffness[1] * (ratios - 1) > _HARMFUL)
    # Two triangles count as one facet, as they do for `Extent.coarseness`.
    facets = areas / other[:, SPACING] ** (1 if shape == CellType.interval else 2)
    badly_harmed = harmed & (ratios > _FAR_COARSER)
    return Mismatch(facets.sum(), facets[harmed].sum(), facets[badly_harmed].sum())


def prefers_second(first: Extent, second: Extent) -> bool:
    """The rule of `choose_secondary`."""
    if first.is_covered != second.is_covered:
        swap = bool(second.is_covered)
    else:
        swap = bool(second.coarseness < (1 - _EQUAL) * first.coarseness)
    usual, other = (second.mismatch, first.mismatch) if swap else (first.mismatch, second.mismatch)
    if usual.is_serious and other.harmed < _CLEARLY_LESS * usual.harmed:
        return not swap
    return swap


def choose_secondary(
    side_a: tuple[dolfinx.mesh.Mesh, ArrayLike],
    side_b: tuple[dolfinx.mesh.Mesh, ArrayLike],
    *,
    stiffness: Sequence[ArrayLike] | None = None,
    conductance: float | None = None,
) -> bool:
    """Decide which of two sides should be the secondary one. Collective.

    The side that is wholly covered is preferred, then the finer one, then `side_a`. But a side is
    passed over if in some place it is so coarse and stiff that it would spoil the solution.

    Args:
        side_a: A mesh and local indices of its exterior facets.
        side_b: The same for the other side.
        stiffness: For each side its conductivity or Young's modulus: a number, or one for each
            local cell of its mesh. By default both are alike.
        conductance: That of the joint, in units that match `stiffness`. By default it is a tie.

    Returns:
        Whether to swap the sides: False if `side_a` should be secondary, True if `side_b` should.
    """
    forward = Interface(side_a, side_b)
    moduli = cell_stiffness(stiffness, [side_a[0], side_b[0]])
    with shared_errors(pairing_of(forward).comm):
        joint = math.inf if conductance is None else conductance
        require_number("conductance", joint, "0 or more", lambda value: value >= 0)
    first = _extent(forward, moduli, joint)
    del forward
    return prefers_second(first, _extent(Interface(side_b, side_a), moduli[::-1], joint))


def _extent(gamma: Interface, stiffness: list[F1], conductance: float) -> Extent:
    pairing = pairing_of(gamma)
    surface = pairing.owned_surface
    mismatch = _mismatch(pairing, stiffness, conductance)
    sums = np.array([surface.areas.sum(), len(surface.areas), *mismatch])
    area, count, *harm = pairing.comm.allreduce(sums)
    return Extent(gamma.area, area, count, surface.shape, Mismatch(*harm))


def _mismatch(pairing: Pairing, stiffness: list[F1], conductance: float) -> Mismatch:
    """That of this rank's segments. Collective."""
    overlap = pairing.overlap
    facets = overlap.facets()
    sizes = np.stack([facet_sizes(pairing.surfaces[k])[facets[k]] for k in (SECONDARY, PRIMARY)])
    owned = (stiffness[k][pairing.sides[k].cells, None] for k in (SECONDARY, PRIMARY))
    moduli = pairing.on_segments(*owned)[..., 0]
    areas = overlap.patch_gaps().area
    return mismatch_of(areas, sizes, moduli, overlap.secondary.shape, conductance)
