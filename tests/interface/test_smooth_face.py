"""The smooth faces that straight facets stand for."""

import numpy as np
import pytest

import dolfinx_mortar as dm
import helpers as h
from dolfinx_mortar.geometry import reference
from dolfinx_mortar.interface.interface import pairing_of
from dolfinx_mortar.interface.smooth_face import HEIGHT_DEGREE, SmoothFace


def top_face(cell, divisions, mapping):
    """The lattice points of the top of a mapped unit box, with their heights and normals."""
    (lower, floor), (upper, face) = h.stack((cell, cell), divisions)
    h.distort(lower, 0.05)
    lower.geometry.x[:] = mapping(*lower.geometry.x.T).T
    pairing = pairing_of(dm.Interface((lower, floor), (upper, face)))
    smooth = SmoothFace(pairing, 0)
    nodes = reference.lattice(pairing.sides[0].shape, HEIGHT_DEGREE)
    return pairing.owned_surface.evaluate(nodes)[0], smooth.heights, smooth.normals(nodes)


def cylinder(x, y, z):
    return np.array([(2 + z) * np.sin(x), 2 * y, (2 + z) * np.cos(x)])


def sphere(x, y, z):
    return (2 + z) * np.array([x, y, 1 + 0 * z]) / np.sqrt(x**2 + y**2 + 1)


def circle(x, y, z):
    return np.array([(2 + y) * np.sin(x), (2 + y) * np.cos(x), z])


@pytest.mark.parametrize(
    ("cell", "mapping", "radial"),
    [
        ("tetrahedron", cylinder, [1, 0, 1]),
        ("triangle", circle, [1, 1, 1]),
        ("hexahedron", cylinder, [1, 0, 1]),
        ("tetrahedron", sphere, [1, 1, 1]),
        ("hexahedron", sphere, [1, 1, 1]),
    ],
)
def test_round_faces_are_recovered_up_to_their_boundary(cell, mapping, radial):
    x, heights, normals = top_face(cell, (5, 1), mapping)
    radii = np.linalg.norm(x * radial, axis=2)
    sag = h.largest(2 - radii)
    assert h.largest(radii + heights - 2) < 0.01 * sag
    # The normal of a facet is off by about 0.1 at its corners.
    assert h.largest(np.cross(normals, x * radial / radii[:, :, None])) < 0.01 * 0.1


@pytest.mark.parametrize("flat_facets", [1, 6])
def test_a_plane_between_two_fillets_stays_flat(flat_facets):
    arc = 0.1 * np.array([np.sin(angles := np.radians([0, 15, 30, 45])), np.cos(angles) - 1]).T
    flat = np.outer(np.linspace(-1, 1, flat_facets + 1)[1:-1], [1, 0])
    right = arc + np.array([1, 0])
    top = np.vstack([right[::-1] * [-1, 1], flat, right])
    count = len(top)
    cells = [[k, k + 1, count + k, count + k + 1] for k in range(count - 1)]
    mesh = h.from_arrays("quadrilateral", cells, np.vstack([top - np.array([0, 1]), top]))
    other = h.box("quadrilateral", (-2, 0), (2, 1), 2)
    sides = (mesh, h.facets(mesh, lambda x: x[1] > -0.5)), (other, h.face(other, 0))
    pairing = pairing_of(dm.Interface(*sides))
    is_flat = (pairing.owned_surface.nodes[:, :, 1] == 0).all(axis=1)
    assert h.WORLD.allreduce(is_flat.sum()) == flat_facets
    assert h.largest(SmoothFace(pairing, 0).heights[is_flat]) < 1e-15
