"""A quarter of the fuel rod's cross-section, meshed with straight-sided quadrilaterals."""

from typing import NamedTuple

import gmsh

from demos.thermomechanics.fuel_rod import INSIDE, OUTSIDE, SURFACE

geo = gmsh.model.geo
#: The layers of cells in the outer half of the pellet, and in the cladding.
PELLET_LAYERS = 8
CLADDING_LAYERS = 3


class Arc(NamedTuple):
    """The tags of a quarter of a circle, and of its ends on the x and the y axis."""

    curve: int
    ends: tuple[int, int]


def arc(centre, radius, facets):
    """A quarter of a circle that has so many facets."""
    ends = geo.addPoint(radius, 0, 0), geo.addPoint(0, radius, 0)
    curve = geo.addCircleArc(ends[0], centre, ends[1])
    geo.mesh.setTransfiniteCurve(curve, facets // 4 + 1)
    return Arc(curve, ends)


def sector(inner_ends, outer, layers, *inner_curves):
    """A surface within an arc, and its lines on the x and the y axis."""
    lines = list(map(geo.addLine, inner_ends, outer.ends))
    loop = geo.addCurveLoop([*lines, outer.curve, *inner_curves], reorient=True)
    surface = geo.addPlaneSurface([loop])
    for line in lines:
        geo.mesh.setTransfiniteCurve(line, layers + 1)
    if inner_curves:
        geo.mesh.setTransfiniteSurface(surface)
    geo.mesh.setRecombine(2, surface)
    return surface, *lines


def name_groups(body, sectors, **arcs):
    surfaces, bottom, left = zip(*sectors, strict=True)
    geo.addPhysicalGroup(2, surfaces, name=body)
    for side, curves in {"bottom": bottom, "left": left, **arcs}.items():
        geo.addPhysicalGroup(1, curves, name=f"{body}_{side}")


def build(path, pellet_facets, cladding_facets):
    """Write the bodies `pellet` and `cladding`, with so many facets on a whole circle of each."""
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        centre = geo.addPoint(0, 0, 0)
        middle, surface = (arc(centre, r, pellet_facets) for r in (SURFACE / 2, SURFACE))
        inside, outside = (arc(centre, r, cladding_facets) for r in (INSIDE, OUTSIDE))
        core = sector((centre, centre), middle, PELLET_LAYERS)
        shell = sector(middle.ends, surface, PELLET_LAYERS, middle.curve)
        tube = sector(inside.ends, outside, CLADDING_LAYERS, inside.curve)
        name_groups("pellet", [core, shell], surface=[surface.curve])
        name_groups("cladding", [tube], inside=[inside.curve], outside=[outside.curve])
        geo.synchronize()
        gmsh.model.mesh.generate(2)
        gmsh.write(str(path))
    finally:
        gmsh.finalize()
