"""Mesh half the thickness of a brake disc, and one pad with its back plate, in millimetres."""

from math import isclose, radians

import gmsh
from meshing import name_cells, name_facets, session

occ = gmsh.model.occ


def sector(inner, outer, degrees):
    """A part of a ring in the plane of contact, z = 6."""
    line = occ.addLine(occ.addPoint(inner, 0, 6), occ.addPoint(outer, 0, 6))
    return occ.revolve([(1, line)], 0, 0, 0, 0, 0, 1, radians(degrees))[1:2]


def layers(face, height, shares):
    """The far face and the volume of an extrusion whose layers end at shares of its height."""
    far, volume, *_ = occ.extrude(face, 0, 0, height, [1] * len(shares), shares)
    return [far], [volume]


with session(__file__, __doc__) as size:
    track, _ = occ.cut([(2, occ.addDisk(0, 0, 6, 114, 114))], [(2, occ.addDisk(0, 0, 6, 66, 66))])
    # Heat enters a thin skin, above all in the lining, so the layers there are thin.
    _, disc = layers(track, -6, [0.1, 0.25, 0.55, 1])
    back, lining = layers(sector(76, 110, 64), 10, [0.015, 0.04, 0.08, 0.14, 0.22, 0.33, 0.55, 1])
    _, plate = layers(back, 5, [1])
    occ.synchronize()
    name_cells("disc", disc, 7 * size)
    name_cells("plate", plate, 5 * size)
    name_cells("lining", lining, 5 * size)
    name_facets("track", disc, lambda x, y, z: isclose(z, 6))
    name_facets("rims", disc, lambda x, y, z: isclose(z, 3))
    name_facets("face", lining, lambda x, y, z: isclose(z, 6))
