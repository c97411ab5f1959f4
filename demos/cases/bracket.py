"""Mesh a wall plate, a shelf and a rib between them, each on its own, in millimetres."""

from math import isclose

import gmsh
from meshing import name_cells, name_facets, session

occ = gmsh.model.occ

with session(__file__, __doc__) as size:
    holes = [(3, occ.addCylinder(-8, y, z, 8, 0, 0, 5)) for y in (-19, 19) for z in (-55, 20)]
    plate, _ = occ.cut([(3, occ.addBox(-8, -32, -70, 8, 64, 104))], holes)
    shelf = [(3, occ.addBox(0, -25, 0, 100, 50, 6))]
    corners = [occ.addPoint(x, -3, z) for x, z in [(0, 0), (70, 0), (70, -6), (0, -55)]]
    outline = occ.addCurveLoop([occ.addLine(corners[k - 1], corners[k]) for k in range(4)])
    rib = [e for e in occ.extrude([(2, occ.addPlaneSurface([outline]))], 0, 6, 0) if e[0] == 3]
    occ.synchronize()
    name_cells("plate", plate, 8 * size)
    name_cells("shelf", shelf, 7 * size)
    name_cells("rib", rib, 5.5 * size)
    name_facets("bolts", plate, lambda x, y, z: isclose(abs(y), 19, abs_tol=1e-3))
    name_facets("top", shelf, lambda x, y, z: isclose(z, 6))
