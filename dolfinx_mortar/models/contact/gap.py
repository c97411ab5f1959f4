"""The gap between the smooth faces of a contact, in UFL.

An error that varies from facet to facet is magnified in the pressure, by the stiffness of one cell.
So the gap follows the smooth faces in three ways: it takes their heights above the facets, their
normal, and the growth of those heights as the bodies strain.
"""

import numpy as np
import ufl
from ufl.core.expr import Expr

from dolfinx_mortar.geometry import reference
from dolfinx_mortar.interface.interface import FacetValues, Interface, pairing_of
from dolfinx_mortar.interface.pairing import PRIMARY, SECONDARY
from dolfinx_mortar.interface.smooth_face import HEIGHT_DEGREE, smooth_face
from dolfinx_mortar.parallel import on_any_rank

#: The growth of a height is left out if that is below this fraction of its facet's size. Without
#: any, the system is symmetric, and so solved faster.
_SHALLOW = 5e-4
_NORMAL_DEGREE = 2


class SmoothGap:
    """Construction and all methods are collective.

    Args:
        interface: The contact's.
        degree: That of the displacement.
    """

    def __init__(self, interface: Interface, degree: int):
        self._pairing = pairing = pairing_of(interface)
        self._faces = [smooth_face(pairing, side) for side in (SECONDARY, PRIMARY)]
        self._meshes = [side.mesh for side in pairing.sides]
        dim = self._meshes[0].geometry.dim
        self._normal = [self._unset(SECONDARY, _NORMAL_DEGREE) for _ in range(dim)]
        #: For each side whose heights grow, those, and at degree 1 the directions of its curvature.
        self._growing: dict[int, FacetValues] = {}
        self._bends: dict[int, list[list[FacetValues]]] = {}
        for side, face in enumerate(self._faces):
            is_deep = np.abs(face.heights).max(axis=1) > _SHALLOW * face.sizes
            if on_any_rank(pairing.comm, is_deep.any()):
                heights = face.heights * is_deep[:, None]
                self._growing[side] = FacetValues(pairing, side, heights, HEIGHT_DEGREE)
                if degree == 1:
                    self._bends[side] = [
                        [self._unset(side, 0) for _ in range(dim)] for _ in range(dim)
                    ]
        self.follow()

    def _unset(self, side: int, degree: int) -> FacetValues:
        return FacetValues(self._pairing, side, np.empty(0), degree)

    def follow(self) -> None:
        """Turn the directions with the bodies."""
        nodes = reference.lattice(self._pairing.sides[SECONDARY].shape, _NORMAL_DEGREE)
        normals = self._faces[SECONDARY].normals(nodes)
        for k, component in enumerate(self._normal):
            component.values = normals[:, :, k]
        for side, rows in self._bends.items():
            bends = self._faces[side].bends()
            for i, j in np.ndindex(len(rows), len(rows)):
                rows[i][j].values = bends[:, i, j]

    def initial(self) -> Expr:
        """The gap before the bodies deform."""
        own, other = (ufl.SpatialCoordinate(mesh) for mesh in self._meshes)
        heights = (
            FacetValues(self._pairing, side, face.heights, HEIGHT_DEGREE)
            for side, face in enumerate(self._faces)
        )
        return ufl.dot(other("-") - own("+"), ufl.as_vector(self._normal)) - sum(heights)

    def growth(self, secondary: Expr, primary: Expr) -> Expr | None:
        """What the heights' growth adds to the jump of these displacements, if anything.

        At degree 1 a facet stays a chord, whose arc grows with the strain along it. At degree 2 a
        facet follows the material, and its arc moves away by the strain across it.
        """
        growth = 0
        for side, heights in self._growing.items():
            n = ufl.FacetNormal(self._meshes[side])("+-"[side])
            along = ufl.as_matrix(self._bends[side]) if self._bends else ufl.outer(n, n)
            growth += heights * ufl.inner(along, ufl.grad((secondary, primary)[side])("+-"[side]))
        return growth * ufl.as_vector(self._normal) if self._growing else None
