"""Mesh a brake disc with its hat, and a pad on either side, with hexahedra and in millimetres."""

from itertools import pairwise
from math import ceil, hypot, isclose, radians

import gmsh
from meshing import name_cells, name_facets, session

occ = gmsh.model.occ


def revolved(radii, heights, degrees):
    """The volume that a rectangle of the plane y = 0 sweeps about the axis, between two angles."""
    (inner, outer), (low, high), (first, last) = radii, heights, degrees
    section = [(2, occ.addRectangle(inner, low, 0, outer - inner, high - low))]
    occ.rotate(section, 0, 0, 0, 1, 0, 0, radians(90))
    occ.rotate(section, 0, 0, 0, 0, 0, 1, radians(first))
    swept = occ.revolve(section, 0, 0, 0, 0, 0, 1, radians(last - first))
    occ.remove(section)
    return [entity for entity in swept if entity[0] == 3]


def ring(radii, heights):
    """Four quarters, so that each has six faces."""
    return [v for ends in pairwise(range(0, 361, 90)) for v in revolved(radii, heights, ends)]


def divide(volumes, radial, axial, degrees, growth=1.0):
    """Set the cells' extents. Along the axis they grow by a factor, away from the rubbed faces."""
    faces = gmsh.model.getBoundary(volumes, combined=False, oriented=False)
    for _, curve in gmsh.model.getBoundary(faces, combined=False, oriented=False):
        bounds = gmsh.model.getParametrizationBounds(1, curve)
        start, end = (gmsh.model.getValue(1, curve, bound) for bound in bounds)
        length = occ.getMass(1, curve)
        grading = "Progression", 1.0
        if gmsh.model.getType(1, curve) == "Circle":
            cells = length / hypot(*start[:2]) / radians(degrees)
        elif isclose(start[2], end[2], abs_tol=1e-6):
            cells = length / radial
        elif isclose(start[2], -end[2]):
            cells = length / axial
            grading = "Bump", 1 / growth
        else:
            cells = length / axial
            grading = "Progression", growth if abs(end[2]) > abs(start[2]) else 1 / growth
        gmsh.model.mesh.setTransfiniteCurve(curve, ceil(cells - 1e-6) + 1, *grading)
    for _, face in faces:
        gmsh.model.mesh.setTransfiniteSurface(face)
        gmsh.model.mesh.setRecombine(2, face)
    for _, volume in volumes:
        gmsh.model.mesh.setTransfiniteVolume(volume)


def fused(*parts):
    """The parts, with their common faces shared."""
    _, pieces = occ.fragment([volume for part in parts for volume in part], [])
    volumes = (piece[0] for piece in pieces)
    return [[next(volumes) for _ in part] for part in parts]


with session(__file__, __doc__) as size:
    # The ring that the pads rub hangs on a hat, whose top is bolted to the hub.
    rubbed, root, hat = fused(
        ring((72, 114), (-8, 8)), ring((64, 72), (-8, 8)), ring((64, 72), (8, 32))
    )
    pads = {
        name: fused(
            revolved((76, 110), sorted([8 * side, 14 * side]), (-45, 45)),
            revolved((76, 110), sorted([14 * side, 20 * side]), (-45, 45)),
        )
        for name, side in (("outboard", 1), ("inboard", -1))
    }
    occ.synchronize()
    divide(hat, 8 * size, 8 * size, 11.25 * size)
    divide(root, 8 * size, 4 * size, 11.25 * size, growth=4)
    divide(rubbed, 6 * size, 4 * size, 11.25 * size, growth=4)
    name_cells("disc", rubbed + root + hat, size)
    name_facets("hub", hat, lambda x, y, z: isclose(z, 32))
    name_facets("outboard_track", rubbed, lambda x, y, z: isclose(z, 8))
    name_facets("inboard_track", rubbed, lambda x, y, z: isclose(z, -8))
    for name, (lining, plate) in pads.items():
        divide(plate, 5 * size, 6 * size, 10 * size)
        # Heat enters only a thin skin of the lining, so the layers there are thin.
        divide(lining, 5 * size, 2 * size, 10 * size, growth=3)
        name_cells(f"{name}_lining", lining, size)
        name_cells(f"{name}_plate", plate, size)
        name_facets(f"{name}_face", lining, lambda x, y, z: isclose(abs(z), 8))
        name_facets(f"{name}_edges", plate, lambda x, y, z: isclose(abs(z), 17))
        name_facets(f"{name}_back", plate, lambda x, y, z: isclose(abs(z), 20))
