"""Mesh half of two lapped plates and of the M10 bolt through them, with its nut, in millimetres."""

from math import isclose

import gmsh
from meshing import name_cells, name_facets, session

occ = gmsh.model.occ


def cylinder(radius, bottom, top):
    return [(3, occ.addCylinder(0, 0, bottom, 0, 0, top - bottom, radius))]


def plate(left, bottom):
    """A plate 60 long and 8 thick, with a hole that clears the bolt by 0.5."""
    blank = [(3, occ.addBox(left, 0, bottom, 60, 18, 8))]
    return occ.cut(blank, cylinder(5.5, -8, 8))[0]


with session(__file__, __doc__) as size:
    lower = plate(-42, -8)
    upper = plate(-18, 0)
    whole, _ = occ.fuse(cylinder(5, -8, 8), cylinder(8.5, 8, 15) + cylinder(8.5, -16, -8))
    bolt, _ = occ.intersect(whole, [(3, occ.addBox(-10, 0, -20, 20, 10, 40))])
    occ.synchronize()
    name_cells("lower", lower, 6 * size)
    name_cells("upper", upper, 6 * size)
    name_cells("bolt", bolt, 2.5 * size)
    around_the_holes = gmsh.model.getEntitiesInBoundingBox(-6, -1, -9, 6, 6, 9, dim=0)
    gmsh.model.mesh.setSize(around_the_holes, 2.5 * size)
    name_facets("held", lower, lambda x, y, z: isclose(x, -42))
    name_facets("pulled", upper, lambda x, y, z: isclose(x, 42))
    name_facets("head", bolt, lambda x, y, z: isclose(z, 8))
    name_facets("seat", upper, lambda x, y, z: isclose(z, 8))
    name_facets("middle", lower + upper + bolt, lambda x, y, z: abs(y) < 1e-6)
