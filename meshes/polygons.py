"""Mesh a body from its outline: a plane one, or a prism of tetrahedra or hexahedra."""

from typing import NamedTuple

import gmsh


class Edge(NamedTuple):
    """From `start` to the next edge's start: a line, or an arc about `centre`."""

    start: tuple[float, float]
    divisions: int
    group: str
    centre: tuple[float, float] | None = None


class Shape(NamedTuple):
    """A body: its outline, then its holes. A structured one has four edges and no hole.

    With `layers`, (lowest z, highest z, count), it is extruded and gets a bottom and a top group.
    """

    loops: list[list[Edge]]
    quadrilaterals: bool = False
    structured: bool = False
    layers: tuple[float, float, int] | None = None


def build(path, name, shape, refinements=0):
    """Write one body, with the facet groups <name>_<group>. Call it on one rank only."""
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        _add(name, shape)
        gmsh.model.mesh.generate(gmsh.model.getDimension())
        for _ in range(refinements):
            gmsh.model.mesh.refine()
        gmsh.write(str(path))
    finally:
        gmsh.finalize()


def _add(name, shape):
    geo, groups, loops = gmsh.model.geo, {}, []
    z, names = shape.layers[0] if shape.layers else 0, []
    for edges in shape.loops:
        points, curves = [geo.addPoint(*edge.start, z) for edge in edges], []
        for edge, a, b in zip(edges, points, points[1:] + points[:1], strict=True):
            if edge.centre is None:
                curves.append(geo.addLine(a, b))
            else:
                curves.append(geo.addCircleArc(a, geo.addPoint(*edge.centre, z), b))
            geo.mesh.setTransfiniteCurve(curves[-1], edge.divisions + 1)
            names.append((edge.group, curves[-1]))
        loops.append(geo.addCurveLoop(curves))
    surface = geo.addPlaneSurface(loops)
    if shape.structured:
        geo.mesh.setTransfiniteSurface(surface)
    if shape.quadrilaterals:
        geo.mesh.setRecombine(2, surface)
    dim, body = 2, surface
    if shape.layers:
        _, top, count = shape.layers
        made = geo.extrude(
            [(2, surface)], 0, 0, top - z, numElements=[count], recombine=shape.quadrilaterals
        )
        (_, lid), (dim, body), *sides = made
        names = [(group, side) for (group, _), (_, side) in zip(names, sides, strict=True)]
        names += [("bottom", surface), ("top", lid)]
    geo.synchronize()
    gmsh.model.addPhysicalGroup(dim, [body], name=name)
    for group, entity in names:
        groups.setdefault(group, []).append(entity)
    for group, entities in groups.items():
        gmsh.model.addPhysicalGroup(dim - 1, entities, name=f"{name}_{group}")


def circle(radius, divisions, group):
    """Four arcs about the origin, with so many divisions each."""
    points = [(radius, 0), (0, radius), (-radius, 0), (0, -radius)]
    return [Edge(point, divisions, group, (0, 0)) for point in points]


def rectangle(low, high, divisions, groups):
    """The bottom, right, top and left edges, in these groups."""
    corners = [low, (high[0], low[1]), high, (low[0], high[1])]
    return [Edge(*edge) for edge in zip(corners, 2 * tuple(divisions), groups, strict=True)]
