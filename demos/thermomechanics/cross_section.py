"""A quarter of the fuel rod's cross-section, meshed with straight-sided triangles."""

import gmsh
import numpy as np

from demos.thermomechanics.fuel_rod import INSIDE, OUTSIDE, SURFACE

geo = gmsh.model.geo


def build(path, pellet_facets, cladding_facets):
    """Write the bodies `pellet` and `cladding`, with so many facets on a whole circle of each."""
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        gmsh.option.setNumber("Mesh.MeshSizeExtendFromBoundary", 0)
        gmsh.option.setNumber("Mesh.MeshSizeMax", 2 * np.pi * SURFACE / pellet_facets)
        centre = geo.addPoint(0, 0, 0)

        def arc(radius, facets):
            ends = geo.addPoint(radius, 0, 0), geo.addPoint(0, radius, 0)
            curve = geo.addCircleArc(ends[0], centre, ends[1])
            geo.mesh.setTransfiniteCurve(curve, facets // 4 + 1)
            return curve, ends

        def body(name, inner_ends, outer_ends, arcs):
            bottom, left = map(geo.addLine, inner_ends, outer_ends)
            loop = geo.addCurveLoop([bottom, *arcs.values(), left], reorient=True)
            geo.addPhysicalGroup(2, [geo.addPlaneSurface([loop])], name=name)
            for side, curve in {"bottom": bottom, "left": left, **arcs}.items():
                geo.addPhysicalGroup(1, [curve], name=f"{name}_{side}")

        surface, surface_ends = arc(SURFACE, pellet_facets)
        inside, inside_ends = arc(INSIDE, cladding_facets)
        outside, outside_ends = arc(OUTSIDE, cladding_facets)
        body("pellet", (centre, centre), surface_ends, {"surface": surface})
        body("cladding", inside_ends, outside_ends, {"inside": inside, "outside": outside})
        geo.synchronize()
        gmsh.model.mesh.generate(2)
        gmsh.write(str(path))
    finally:
        gmsh.finalize()
