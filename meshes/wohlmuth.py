"""Decompositions for the examples of Wohlmuth (2002), who only draws her own.

Each function gives the bodies' shapes, and the pairs of a secondary and a primary side.
"""

import math

from meshes.polygons import Edge, Shape, rectangle


def decomposition(outlines, densities, quadrilaterals=()):
    """Polygons with so many edges on a unit of length. The earlier of two is the secondary."""
    edges = [list(zip(ps, [*ps[1:], ps[0]], strict=True)) for ps in outlines]
    shapes, pairs = {}, {}
    for i, density in enumerate(densities):
        loop = []
        for a, b in edges[i]:
            j = next((j for j, others in enumerate(edges) if (b, a) in others), None)
            divisions = max(1, round(density * math.dist(a, b)))
            loop.append(Edge(a, divisions, "rim" if j is None else f"cut{j}"))
            if j is not None and i < j:
                pairs[i, j] = (f"body{i}", f"cut{j}"), (f"body{j}", f"cut{i}")
        shapes[f"body{i}"] = Shape([loop], i in quadrilaterals, i in quadrilaterals)
    return shapes, list(pairs.values())


def corners(x0, x1, y0, y1):
    return [(x0, y0), (x1, y0), (x1, y1), (x0, y1)]


def six_rectangles():
    """Example 1, with seven interfaces and two crosspoints."""
    cells = [(0, 0), (2, 1), (1, 0), (0, 1), (2, 0), (1, 1)]
    outlines = [corners(i / 3, (i + 1) / 3, j / 2, (j + 1) / 2) for i, j in cells]
    return decomposition(outlines, [6, 8, 4, 8, 6, 4])


def three_parts():
    """Example 2: a hexagon, which is secondary, between two bodies that are not convex."""
    right, left = ([(s * 0.1, -s * 0.5), (s * 0.3, 0), (s * 0.1, s * 0.5)] for s in (1, -1))
    east = [(0.5, -0.5), (0.5, 0.5), *right[::-1]]
    west = [(-0.5, 0.5), (-0.5, -0.5), *left[::-1]]
    return decomposition([right + left, east, west], [6, 4, 4])


def star():
    """Example 3: squares on a hexagon and rhombi between them; 18 interfaces, 6 crosspoints."""

    def point(*steps):
        z = sum(0.5 * complex(math.cos(k * math.pi / 6), math.sin(k * math.pi / 6)) for k in steps)
        return round(z.real, 12), round(z.imag, 12)

    even = range(0, 12, 2)
    rhombi = [[point(k), point(k, k - 1), point(k, k - 1, k + 1), point(k, k + 1)] for k in even]
    squares = [[point(k), point(k, k + 1), point(k + 2, k + 1), point(k + 2)] for k in even]
    outlines = [[point(k) for k in even], *rhombi, *squares]
    return decomposition(outlines, [6] * 7 + [4] * 6, quadrilaterals=range(7, 13))


def two_halves():
    """Example 4, with her four multipliers on level 0."""
    a = rectangle((0, 0), (1, 0.5), (5, 2), ["rim", "rim", "cut", "rim"])
    b = rectangle((0, 0.5), (1, 1), (4, 3), ["cut", "rim", "rim", "rim"])
    shapes = {"a": Shape([a], structured=True), "b": Shape([b], structured=True)}
    return shapes, [(("a", "cut"), ("b", "cut"))]


def three_layers():
    """The 3D example: 1, 9 and 1 hexahedra, the middle layer secondary."""
    shapes = {
        name: Shape([rectangle((0, 0), (1, 1), (n, n), ["rim"] * 4)], True, True, (low, high, 1))
        for name, n, low, high in (("a", 1, 0, 1), ("b", 3, 1, 1.4), ("c", 1, 1.4, 2.4))
    }
    return shapes, [(("b", "bottom"), ("a", "top")), (("b", "top"), ("c", "bottom"))]
