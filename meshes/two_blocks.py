"""Mesh two squares or cubes, each on its own, stacked along the last axis.

The bodies are "lower", with a corner at the origin, and "upper". Each has its own cell type and
order, and the facet groups <body>_bottom, <body>_top and <body>_sides.
"""

import argparse
from collections.abc import Sequence
from pathlib import Path

import gmsh

DIMENSIONS = {"triangle": 2, "quadrilateral": 2, "tetrahedron": 3, "hexahedron": 3}
NAMES = ("lower", "upper")
# A node forced to lie here, in the unit square, keeps recombination from finding a regular grid.
OFF_CENTRE = (0.38, 0.6)


def build(
    path: str | Path,
    cells: Sequence[str] = ("triangle", "quadrilateral"),
    divisions: Sequence[int] = (4, 5),
    orders: Sequence[int] = (1, 1),
    size: float = 1.0,
) -> None:
    """Write the mesh, in a Gmsh session of its own. Call it on one rank only.

    The meshes are unstructured, except that hexahedra come in layers along the last axis.

    Args:
        path: The .msh file to write.
        cells: Cell types of the lower and the upper body, both 2D or both 3D.
        divisions: Number of cells along each edge of either body.
        orders: Polynomial order of either body's cells.
        size: Length of an edge.
    """
    if not set(cells) <= set(DIMENSIONS) or len({DIMENSIONS[cell] for cell in cells}) != 1:
        raise ValueError(f"The cells {cells} must be of one dimension, from {list(DIMENSIONS)}.")
    if min(*divisions, *orders) < 1 or size <= 0:
        raise ValueError("The divisions, the orders and the size must be positive.")
    dim = DIMENSIONS[cells[0]]
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        # Meshing at unit size gives the same cells at every scale.
        gmsh.option.setNumber("Mesh.ScalingFactor", size)
        gmsh.option.setNumber("Mesh.SecondOrderLinear", 1)
        bodies = [_add_block(level, cells[level], divisions[level]) for level in range(2)]
        for name, body in zip(NAMES, bodies, strict=True):
            _add_groups(name, body)
        gmsh.model.mesh.generate(dim)
        # The order is set for all that is visible.
        gmsh.option.setNumber("Mesh.MeshOnlyVisible", 1)
        for body, order in zip(bodies, orders, strict=True):
            gmsh.model.setVisibility(gmsh.model.getEntities(), 0)
            gmsh.model.setVisibility([body], 1, recursive=True)
            if order > 1:
                gmsh.model.mesh.setOrder(order)
        gmsh.write(str(path))
    finally:
        gmsh.finalize()


def _add_block(level: int, cell: str, divisions: int) -> tuple[int, int]:
    """Add a unit square or cube at the height `level`, and return its dimension and tag."""
    # The OpenCASCADE kernel would pass mesh settings between the two faces that coincide.
    geo = gmsh.model.geo
    y, z = (level, 0) if DIMENSIONS[cell] == 2 else (0, level)
    # Extrusion must merge its own duplicate edges, so the body is drawn apart from the other.
    gmsh.option.setNumber("Geometry.AutoCoherence", 1)
    h = 1 / divisions
    corners = [geo.addPoint(i + 2, y + j, z, h) for i, j in [(0, 0), (1, 0), (1, 1), (0, 1)]]
    edges = [geo.addLine(corners[i], corners[(i + 1) % 4]) for i in range(4)]
    body = square = (2, geo.addPlaneSurface([geo.addCurveLoop(edges)]))
    if DIMENSIONS[cell] == 3:
        layers = [divisions] if cell == "hexahedron" else []
        body = geo.extrude([square], 0, 0, 1, layers, recombine=bool(layers))[1]
    gmsh.option.setNumber("Geometry.AutoCoherence", 0)
    geo.translate([body], -2, 0, 0)
    inner_point = geo.addPoint(OFF_CENTRE[0], y + OFF_CENTRE[1], z, h)
    for edge in edges:
        geo.mesh.setTransfiniteCurve(edge, divisions + 1)
    recombined = cell in ("quadrilateral", "hexahedron")
    if recombined:
        geo.mesh.setRecombine(*square)
        if divisions == 1:
            geo.mesh.setTransfiniteSurface(square[1])
    geo.synchronize()
    if recombined and divisions > 1:
        gmsh.model.mesh.embed(0, [inner_point], *square)
    return body


def _add_groups(name: str, body: tuple[int, int]) -> None:
    dim = body[0]
    sides = [tag for _, tag in gmsh.model.getBoundary([body], oriented=False)]
    sides.sort(key=lambda tag: sum(gmsh.model.getBoundingBox(dim - 1, tag)[dim - 1 :: 3]))
    gmsh.model.addPhysicalGroup(dim, [body[1]], name=name)
    gmsh.model.addPhysicalGroup(dim - 1, sides[:1], name=f"{name}_bottom")
    gmsh.model.addPhysicalGroup(dim - 1, sides[-1:], name=f"{name}_top")
    gmsh.model.addPhysicalGroup(dim - 1, sides[1:-1], name=f"{name}_sides")


def main() -> None:
    """Build the mesh that the command line asks for."""
    parser = argparse.ArgumentParser(description=__doc__, argument_default=argparse.SUPPRESS)
    pair = {"nargs": 2, "metavar": ("LOWER", "UPPER")}
    parser.add_argument("path", nargs="?", default="two_blocks.msh", help="file to write")
    parser.add_argument("--cells", choices=DIMENSIONS, help=", ".join(DIMENSIONS), **pair)
    parser.add_argument("--divisions", type=int, help="cells along an edge", **pair)
    parser.add_argument("--orders", type=int, help="order of the cells", **pair)
    parser.add_argument("--size", type=float, help="length of an edge")
    try:
        build(**vars(parser.parse_args()))
    except ValueError as error:
        parser.error(str(error))


if __name__ == "__main__":
    main()
