"""Round faces whose facets are so few that they pass for a polygon, and seem to overlap."""

import math

import numpy as np

from dolfinx_mortar.detection.facet_shapes import TURN, WIDTH
from dolfinx_mortar.detection.touching_interface import owned_shapes
from dolfinx_mortar.errors import Fault, warn
from dolfinx_mortar.interface.interface import pairing_of
from dolfinx_mortar.interface.smooth_face import smooth_face
from dolfinx_mortar.models.coupling.law import Joint
from dolfinx_mortar.parallel import extremes_over_ranks

#: Facets that overlap at less than this angle may be meant to, as in a fit of flat faces.
_PARALLEL = math.radians(3)
#: An overlap or an arc's height counts from this fraction of the facet's width.
_NOTICEABLE = 1e-3


def warn_of_coarse_arcs(joint: Joint) -> None:
    """Warn if the facets of such a face lie within the other side of a contact. Collective."""
    pairing = pairing_of(joint.interface)
    columns = []
    for side, shapes in enumerate(owned_shapes(pairing)):
        heights = smooth_face(pairing, side).heights.mean(axis=1)
        is_straight = np.abs(heights) < _NOTICEABLE * shapes[:, WIDTH]
        is_coarse = is_straight & (shapes[:, TURN] >= pairing.sharp_angle)
        columns.append(np.column_stack([is_coarse, heights, shapes[:, WIDTH]]))
    is_coarse, heights, widths = pairing.on_segments(*columns).transpose(2, 0, 1)
    overlap = pairing.overlap
    own = overlap.secondary.patches.normals[overlap.segments.secondary]
    other = overlap.primary.patches.normals[overlap.segments.primary]
    is_oblique = -np.einsum("si,si->s", own, other) < math.cos(_PARALLEL)
    gaps = overlap.patch_gaps()
    depths = heights.sum(axis=0) - (gaps.least + gaps.greatest) / 2
    found = is_coarse.any(axis=0) & is_oblique & (depths > _NOTICEABLE * widths.min(axis=0))
    _, depth = extremes_over_ranks(pairing.comm, depths[found])
    if depth > 0:
        complaint = (
            f"overlap by about {depth:.2g} where one of them is a coarse polygon. If that stands "
            "for a round face, the overlap and its pressure are false. Mesh it with 16 facets or "
            "more around, or with curved cells, or give a clearance."
        )
        warn(
            f"The sides of {joint.name} {complaint}", Fault(joint.law, (), f"Its sides {complaint}")
        )
