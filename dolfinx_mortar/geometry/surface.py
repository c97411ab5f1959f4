"""One side of an interface as plain arrays: its facets, and the patches that stand for them."""

from functools import cached_property

import basix
import numpy as np
from basix import CellType

from dolfinx_mortar.errors import MortarError
from dolfinx_mortar.geometry import reference
from dolfinx_mortar.geometry.curved import FacetMaps, evaluate_maps
from dolfinx_mortar.geometry.patches import (
    SUBDIVISIONS,
    Patches,
    measure_patches,
    pieces,
    search_boxes,
)
from dolfinx_mortar.geometry.search import Tree, build_tree
from dolfinx_mortar.jit import F1, F2, F3, I1

#: By default each side reaches out by this fraction of its facet's diameter.
_REACH = 0.25
#: A facet is curved if a node lies off the straight facet by over this fraction of its diameter.
_STRAIGHT = 1e-9
#: A facet with less than this fraction of the area that its diameter suggests has none.
_COLLAPSED = 1e-13
#: The quadrature degree for the area of a warped or curved facet.
_AREA_DEGREE = 20
#: The number of such facets whose quadrature points are in memory at one time.
_FACETS_AT_ONCE = 1000


class Surface:
    """Facets of one type and geometric degree.

    Args:
        shape: The facets' type.
        degree: Their geometric degree.
        nodes: (facets, nodes, 3): positions at `reference.lattice(shape, degree)`.
        inward: (facets, 3): any vector from each facet into its body, were both straight.
        primary: Whether this is the primary side.
        search_distance: The largest gap, or None to derive it from the facets' sizes.

    Attributes:
        curved: (facets,): whether each has curved edges.
        orientation: (facets,): 1 where the area vector points out of the body, else -1.
        patch_areas: (patches,): the measure of each, were it flat.
        distortion: (patches,): as `measure_patches` defines it.
    """

    def __init__(
        self,
        shape: CellType,
        degree: int,
        nodes: F3,
        inward: F2,
        *,
        primary: bool,
        search_distance: float | None = None,
    ):
        self.shape = shape
        self.degree = degree
        self.nodes = nodes
        self._primary = primary
        if not np.isfinite(nodes).all():
            raise MortarError("An interface node has a coordinate that is not finite.")
        corners = np.ascontiguousarray(nodes[:, : len(basix.geometry(shape))])
        areas, diameters, tolerances, self.distortion, warps = measure_patches(corners)
        lengths = np.sqrt(np.einsum("fi,fi->f", areas, areas))
        self._flat_areas = lengths * basix.cell.volume(shape)
        self._warped = warps > tolerances
        self._reject_collapsed(lengths, diameters)
        facet = np.arange(len(nodes))
        piece = np.zeros(len(nodes), dtype=np.int64)
        self.curved = np.zeros(len(nodes), dtype=bool)
        self.orientation = -np.sign(np.einsum("fi,fi->f", areas, inward))
        bulge = np.zeros(len(nodes))
        if degree > 1:
            straight = reference.nodal_basis(shape, 1, reference.lattice(shape, degree)) @ corners
            bulge = np.linalg.norm(nodes - straight, axis=2).max(axis=1)
            self.curved = bulge > _STRAIGHT * diameters + 4 * tolerances
            facet, piece, corners = self._subdivide(corners)
            areas, _, tolerances, self.distortion, _ = measure_patches(corners)
            lengths = np.linalg.norm(areas, axis=1)
        self.patch_areas = lengths * basix.cell.volume(shape)
        normals = areas * (self.orientation[facet] / lengths)[:, None]
        if search_distance is None:
            reach = _REACH * diameters[facet]
        elif primary:
            # The reaches of a pair add up, and the secondary side takes the whole distance.
            reach = np.zeros(len(facet))
        else:
            reach = np.full(len(facet), float(search_distance))
        # The gap is measured between patches, which lie off their curved facet.
        reach += bulge[facet] / SUBDIVISIONS
        self.patches = Patches(corners, normals, reach, tolerances, facet, piece, pieces(shape))

    def _reject_collapsed(self, lengths: F1, diameters: F1) -> None:
        full = diameters ** reference.dimension(self.shape)
        collapsed = lengths <= _COLLAPSED * full
        if collapsed.any():
            where = self.nodes[collapsed.argmax()].mean(axis=0).tolist()
            raise MortarError(f"The interface facet at {where} has no area. Remesh the body there.")

    def _subdivide(self, corners: F3) -> tuple[I1, I1, F3]:
        """Each patch's facet, piece and corners; straight facets come first."""
        table = pieces(self.shape)[1:]
        points = table[:, :1] + reference.lattice(self.shape, 1) @ table[:, 1:]
        basis = reference.nodal_basis(self.shape, self.degree, points.reshape(-1, 2))
        straight = np.flatnonzero(~self.curved)
        curved = np.flatnonzero(self.curved)
        cut = (basis @ self.nodes[curved]).reshape(-1, *corners.shape[1:])
        piece = np.tile(np.arange(1, len(table) + 1), len(curved))
        return (
            np.concatenate([straight, np.repeat(curved, len(table))]),
            np.concatenate([np.zeros_like(straight), piece]),
            np.concatenate([corners[straight], cut]),
        )

    @cached_property
    def boxes(self) -> F2:
        """The patches' search boxes."""
        return search_boxes(self.patches, self._primary)

    @cached_property
    def tree(self) -> Tree:
        """The search tree of `boxes`."""
        return build_tree(self.boxes)

    @cached_property
    def maps(self) -> FacetMaps:
        """The true facets, as polynomials."""
        origins = np.ascontiguousarray(self.nodes[:, 0])
        fit = reference.nodes_to_coefficients(self.shape, self.degree)
        return FacetMaps(
            origins,
            fit @ (self.nodes - origins[:, None]),
            reference.exponents(self.shape, self.degree),
            self.shape == CellType.interval,
        )

    def evaluate(self, points: F2, facets: I1 | None = None) -> tuple[F3, F3]:
        """Positions and area vectors at the same reference points on each facet."""
        facets = np.arange(len(self.nodes)) if facets is None else facets
        positions, areas = evaluate_maps(
            self.maps, np.repeat(facets, len(points)), np.tile(points, (len(facets), 1))
        )
        shape = (len(facets), len(points), 3)
        return positions.reshape(shape), areas.reshape(shape)

    def corner_normals(self) -> F3:
        """(facets, vertices, 3): each facet's outward unit normal at its vertices."""
        corners = reference.lattice(self.shape, 1)
        if self.degree == 1:
            return np.repeat(self.patches.normals[:, None], len(corners), axis=1)
        # Just inside, since a quadrilateral with a straight angle has no normal at that vertex.
        _, areas = self.evaluate(0.999 * corners + 0.001 * corners.mean(axis=0))
        return areas * (self.orientation[:, None] / np.linalg.norm(areas, axis=2))[:, :, None]

    @cached_property
    def areas(self) -> F1:
        """The measure of each facet."""
        areas = self._flat_areas.copy()
        uneven = np.flatnonzero(self.curved | self._warped)
        for first in range(0, len(uneven), _FACETS_AT_ONCE):
            chunk = uneven[first : first + _FACETS_AT_ONCE]
            points, weights = reference.quadrature(self.shape, _AREA_DEGREE)
            _, area_vectors = self.evaluate(points, chunk)
            areas[chunk] = np.linalg.norm(area_vectors, axis=2) @ weights
        return areas
