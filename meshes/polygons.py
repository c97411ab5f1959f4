"""Mesh plane bodies, each on its own, from their outlines."""

from typing import NamedTuple

import gmsh


class Edge(NamedTuple):
    """From `start` to the next edge's start: a line, or an arc about `centre`."""

    start: tuple[float, float]
    divisions: int
    group: str
    centre: tuple[float, float] | None = None


class Shape(NamedTuple):
    """A body: its outline, then its holes. A structured one has four edges and no hole."""

    loops: list[list[Edge]]
    quadrilaterals: bool = False
    structured: bool = False


def build(path, shapes):
    """Write the named shapes, with the facet groups <body>_<group>. Call it on one rank only."""
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        gmsh.option.setNumber("Geometry.AutoCoherence", 0)
        for name, shape in shapes.items():
            _add(name, shape)
        gmsh.model.mesh.generate(2)
        gmsh.write(str(path))
    finally:
        gmsh.finalize()


def _add(name, shape):
    geo, groups, loops = gmsh.model.geo, {}, []
    for edges in shape.loops:
        points, curves = [geo.addPoint(*edge.start, 0) for edge in edges], []
        for edge, a, b in zip(edges, points, points[1:] + points[:1], strict=True):
            if edge.centre is None:
                curves.append(geo.addLine(a, b))
            else:
                curves.append(geo.addCircleArc(a, geo.addPoint(*edge.centre, 0), b))
            geo.mesh.setTransfiniteCurve(curves[-1], edge.divisions + 1)
            groups.setdefault(edge.group, []).append(curves[-1])
        loops.append(geo.addCurveLoop(curves))
    surface = geo.addPlaneSurface(loops)
    if shape.structured:
        geo.mesh.setTransfiniteSurface(surface)
    if shape.quadrilaterals:
        geo.mesh.setRecombine(2, surface)
    geo.synchronize()
    gmsh.model.addPhysicalGroup(2, [surface], name=name)
    for group, curves in groups.items():
        gmsh.model.addPhysicalGroup(1, curves, name=f"{name}_{group}")


def rectangle(low, high, divisions, groups):
    """The bottom, right, top and left edges, in these groups."""
    corners = [low, (high[0], low[1]), high, (low[0], high[1])]
    return [Edge(*edge) for edge in zip(corners, 2 * tuple(divisions), groups, strict=True)]
