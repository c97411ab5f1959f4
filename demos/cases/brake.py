"""Mesh half the thickness of a brake disc, and one pad with its back plate, in millimetres."""

from math import isclose, radians

import gmsh
from meshing import name_cells, name_facets, session

occ = gmsh.model.occ


def sector(inner, outer, bottom, height, degrees):
    ring = occ.addCylinder(0, 0, bottom, 0, 0, height, outer, angle=radians(degrees))
    hole = occ.addCylinder(0, 0, bottom, 0, 0, height, inner)
    return occ.cut([(3, ring)], [(3, hole)])[0]


with session(__file__, __doc__) as size:
    disc = sector(66, 114, 0, 6, 360)
    _, (lining, plate) = occ.fragment(sector(76, 110, 6, 10, 64), sector(76, 110, 16, 5, 64))
    occ.synchronize()
    name_cells("disc", disc, 6 * size)
    name_cells("plate", plate, 6 * size)
    name_cells("lining", lining, 4.5 * size)
    name_facets("track", disc, lambda x, y, z: isclose(z, 6))
    name_facets("rims", disc, lambda x, y, z: isclose(z, 3))
    name_facets("face", lining, lambda x, y, z: isclose(z, 6))
