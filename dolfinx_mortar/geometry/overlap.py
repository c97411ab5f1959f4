"""The intersection of two surfaces, as segments and as points on them."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext
from types import ModuleType
from typing import NamedTuple

import numpy as np
from basix import CellType
from numpy.typing import NDArray

from dolfinx_mortar.geometry import (
    curved,
    edge_points,
    edges,
    face_points,
    faces,
    own_points,
    patches,
    reference,
    search,
)
from dolfinx_mortar.geometry.patches import Segments
from dolfinx_mortar.geometry.quadrature_rules import (
    DISTORTED_ERROR,
    cut_intervals,
    extra_degrees,
    joined_rules,
)
from dolfinx_mortar.geometry.surface import Surface
from dolfinx_mortar.jit import F1, F2, F3, I1, I2

#: The number of secondary patches that are searched and clipped at one time.
_PATCHES_AT_ONCE = 2048
#: The first room for segments, relative to the number of patches of both sides. It grows if needed.
_ROOM = 4
#: Points in a chunk of quadrature, unless the caller's tables ask for fewer.
POINTS_AT_ONCE = 32768


class Points(NamedTuple):
    """Points on some segments."""

    #: (2, segments): the facet on the secondary and on the primary side.
    facets: I2
    #: The range of points of each segment.
    offsets: I1
    #: (2, points, 2): reference coordinates on each side's facet.
    coordinates: F3
    #: Weights for the measure of the secondary side.
    weights: F1
    #: The distance between the sides at each point.
    gaps: F1

    def facet_of_point(self, side: int) -> I1:
        """The facet of one side that each point lies on."""
        return np.repeat(self.facets[side], np.diff(self.offsets))


class SegmentGaps(NamedTuple):
    """For each segment, its measure and its extreme gaps. A negative gap is a penetration."""

    area: F1
    least: F1
    greatest: F1

    @property
    def distance(self) -> F1:
        """The largest gap or penetration."""
        return np.maximum(self.greatest, -self.least)


def kernel_modules(shape: CellType) -> tuple[ModuleType, ...]:
    """The modules whose kernels serve facets of this type."""
    return search, patches, curved, *_clipping_and_placing(shape)


def _clipping_and_placing(shape: CellType) -> tuple[ModuleType, ModuleType]:
    """The module that clips facets of this type, and the one that places points on the segments."""
    if shape == CellType.interval:
        return edges, edge_points
    return faces, face_points


class Overlap:
    """The segments in which two surfaces overlap.

    Args:
        secondary: The side that is integrated over.
        primary: The side that is projected onto.
        nodal_normals: In 2D, (secondary facets, 2, 3): the normal at each end of each facet.
            By default each facet's own.
        timer: Gives a context that times a phase, from the phase's name.

    Attributes:
        covered: (secondary facets,): the covered measure of each.
        covered_primary: (primary facets,): the measure of the segments on each.
        max_gap: The largest distance between the sides at a segment's vertex.
    """

    def __init__(
        self,
        secondary: Surface,
        primary: Surface,
        nodal_normals: F3 | None = None,
        timer: Callable[[str], AbstractContextManager[object]] = nullcontext,
    ):
        self.secondary, self.primary = secondary, primary
        self._edges = secondary.shape == CellType.interval
        self._clipping, self._placing = _clipping_and_placing(secondary.shape)
        self.segments = self._intersect(nodal_normals, timer)
        with timer("measure"):
            self._measure()

    def __len__(self) -> int:
        return len(self.segments.secondary)

    def _intersect(
        self, nodal_normals: F3 | None, timer: Callable[[str], AbstractContextManager[object]]
    ) -> Segments:
        sides: tuple[object, ...] = (self.secondary.patches, self.primary.patches)
        if self._edges:
            sides += (_normals_at_patch_ends(self.secondary, nodal_normals),)
        with timer("search"):
            tree = self.primary.tree
            boxes = self.secondary.boxes
            order = search.curve_order(boxes)
        # Memory that is never written costs nothing, and a copy costs much.
        out = _allocate(_ROOM * (len(order) + len(tree.order)))
        count = 0
        for first in range(0, len(order), _PATCHES_AT_ONCE):
            # Along a Morton curve, neighbours share their search and most of their data.
            chunk = order[first : first + _PATCHES_AT_ONCE]
            with timer("search"):
                offsets, candidates = search.overlaps(tree, boxes.take(chunk, axis=0))
            with timer("clip"):
                while True:
                    total = self._clipping.clip(*sides, chunk, offsets, candidates, out, count)
                    if total >= 0:
                        break
                    out = _allocate(2 * len(out.secondary), _truncated(out, count))
                count = total
        return _truncated(out, count)

    def keep(self, wanted: NDArray[np.bool_]) -> None:
        """Drop all segments but those of a mask."""
        if wanted.all():
            return
        secondary, primary, offsets, vertices = self.segments
        counts = np.diff(offsets)
        offsets = np.concatenate([[0], np.cumsum(counts[wanted])])
        vertices = vertices[np.repeat(wanted, counts)]
        self.segments = Segments(secondary[wanted], primary[wanted], offsets, vertices)
        self._measure()

    def facets(self) -> I2:
        """(2, segments): the facet on the secondary and on the primary side."""
        own = self.secondary.patches.facet[self.segments.secondary]
        return np.array([own, self.primary.patches.facet[self.segments.primary]])

    def patch_gaps(self) -> SegmentGaps:
        """The gaps between the patches, which lie off their facets where those are curved."""
        sides = self.secondary.patches, self.primary.patches
        return SegmentGaps(*self._placing.measure_segments(*sides, self.segments))

    def facet_gaps(self) -> SegmentGaps:
        """The gaps between the true facets."""
        gaps = self.patch_gaps()
        if not (self.secondary.curved.any() or self.primary.curved.any()):
            return gaps
        step = POINTS_AT_ONCE // 4
        for first in range(0, len(self), step):
            chunk = slice(first, min(first + step, len(self)))
            corners = self.corners(chunk)
            facets = corners.facet_of_point(0)
            own, normals = curved.evaluate_maps(self.secondary.maps, facets, corners.coordinates[0])
            other, _ = curved.evaluate_maps(
                self.primary.maps, corners.facet_of_point(1), corners.coordinates[1]
            )
            signed = np.einsum("pi,pi->p", other - own, normals) / np.linalg.norm(normals, axis=1)
            signed *= self.secondary.orientation[facets]
            gaps.least[chunk] = np.minimum.reduceat(signed, corners.offsets[:-1])
            gaps.greatest[chunk] = np.maximum.reduceat(signed, corners.offsets[:-1])
        return gaps

    def _measure(self) -> None:
        self._extra_degrees = np.zeros(len(self), dtype=np.int64)
        self.covered = np.zeros(len(self.secondary.nodes))
        self.covered_primary = np.zeros(len(self.primary.nodes))
        self.max_gap = 0.0
        sides = self.secondary, self.primary
        if all(_is_affine(side) for side in sides):
            self.max_gap = self._placing.measure_affine(
                self.secondary.patches,
                self.primary.patches,
                self.segments,
                self.covered,
                self.covered_primary,
            )
            return
        step = POINTS_AT_ONCE // 4
        for first in range(0, len(self), step):
            chunk = slice(first, min(first + step, len(self)))
            corners = self.corners(chunk)
            self.max_gap = max(self.max_gap, float(corners.gaps.max()))
            pairs = self.segments.secondary[chunk], self.segments.primary[chunk]
            self._extra_degrees[chunk] = extra_degrees(
                sides, pairs, corners.offsets, corners.coordinates
            )
        for points in self.quadrature(0):
            areas = np.add.reduceat(points.weights, points.offsets[:-1])
            secondary_facets, primary_facets = points.facets
            np.add.at(self.covered, secondary_facets, areas)
            np.add.at(self.covered_primary, primary_facets, areas)

    def corners(self, chunk: slice) -> Points:
        """The vertices of a range of segments, with weights of no meaning."""
        offsets = self.segments.offsets[chunk.start : chunk.stop + 1]
        vertices = self.segments.vertices[offsets[0] : offsets[-1]]
        return self._locate(np.arange(chunk.start, chunk.stop), offsets - offsets[0], vertices)

    def quadrature(
        self,
        degree: int,
        *,
        fixed: bool = False,
        facets: np.ndarray | None = None,
        parts: int = 1,
        points_at_once: int = POINTS_AT_ONCE,
    ) -> Iterator[Points]:
        """Quadrature points, a chunk of segments at a time.

        Args:
            degree: The polynomial degree of the integrand on a flat, affine facet.
            fixed: Use just this degree, and do not raise it on distorted or curved facets.
            facets: A mask of the secondary facets wanted. By default all.
            parts: In 2D, integrate separately over this many equal parts of each secondary edge.
            points_at_once: The size of a chunk, roughly.
        """
        for chosen in self._chunks(degree, fixed, facets, parts, points_at_once):
            rules = np.zeros_like(chosen) if fixed else self._extra_degrees[chosen]
            table = joined_rules(self._edges, degree, int(rules.max()))
            segments = self.segments
            listed = chosen
            if parts > 1:
                segments, listed = cut_intervals(self.secondary.patches, segments, chosen, parts)
            offsets, at, weights = self._placing.place_rules(
                segments, listed, np.repeat(rules, parts), *table
            )
            points = self._locate(chosen, offsets[::parts].copy(), at)
            points.weights[:] *= weights
            yield points

    def _chunks(
        self, degree: int, fixed: bool, facets: np.ndarray | None, parts: int, points: int
    ) -> Iterator[I1]:
        """The wanted segments, in runs that have about this many points."""
        most_extra = 0 if fixed else int(self._extra_degrees.max(initial=0))
        rule_offsets, _, _ = joined_rules(self._edges, degree, most_extra)
        # A polygon is taken to need its rule twice.
        rules_per_segment = parts if self._edges else 2
        sizes = np.diff(rule_offsets) * rules_per_segment
        step = max(points // int(sizes[0]), 1)
        for first in range(0, len(self), step):
            run = np.arange(first, min(first + step, len(self)))
            if facets is not None:
                run = run[facets[self.secondary.patches.facet[self.segments.secondary[run]]]]
            if len(run) == 0:
                continue
            if most_extra > 0:
                ends = np.cumsum(sizes[self._extra_degrees[run]])
                cuts = np.searchsorted(ends, np.arange(points, ends[-1], points))
                yield from filter(len, np.split(run, cuts))
            else:
                yield run

    def own_quadrature(
        self, degree: int, side: int, points_at_once: int = POINTS_AT_ONCE
    ) -> Iterator[Points]:
        """The covered points of a rule on each facet of one side, with that side's measure."""
        surface = self.secondary if side == 0 else self.primary
        rule, weights = reference.quadrature(surface.shape, degree)
        step = 1 + points_at_once // len(weights)
        for first in range(0, len(self), step):
            chosen = np.arange(first, min(first + step, len(self)))
            offsets, at, which = own_points.find_points(
                self.secondary.patches, surface.patches, self.segments, chosen, side, rule
            )
            if len(at) > 0:
                points = self._locate(chosen, offsets, at)
                facets = points.facet_of_point(side)
                _, areas = curved.evaluate_maps(surface.maps, facets, rule[which])
                points.weights[:] = weights[which] * np.linalg.norm(areas, axis=1)
                yield points

    def _locate(self, chosen: I1, offsets: I1, at: F2) -> Points:
        secondary, primary = self.secondary, self.primary
        own = self.segments.secondary[chosen]
        other = self.segments.primary[chosen]
        high_order = max(secondary.degree, primary.degree) > 1
        located = self._placing.locate(
            secondary.patches, primary.patches, own, other, offsets, at, high_order
        )
        facets = np.array([own, other])
        if high_order:
            facets = np.array([secondary.patches.facet[own], primary.patches.facet[other]])
            curved.lift(secondary.maps, primary.maps, facets, offsets, *located)
        return Points(facets, offsets, *located)


def _is_affine(surface: Surface) -> bool:
    return surface.degree == 1 and bool(surface.distortion.max(initial=0) < DISTORTED_ERROR)


def _allocate(count: int, existing: Segments | None = None) -> Segments:
    """Room for this many segments, which begins with a copy of any existing ones."""
    room = Segments(
        secondary=np.empty(count, dtype=np.int64),
        primary=np.empty(count, dtype=np.int64),
        offsets=np.empty(count + 1, dtype=np.int64),
        vertices=np.empty((4 * count, 2)),
    )
    room.offsets[0] = 0
    if existing is not None:
        for target, source in zip(room, existing, strict=True):
            target[: len(source)] = source
    return room


def _truncated(segments: Segments, count: int) -> Segments:
    secondary, primary, offsets, vertices = segments
    return Segments(
        secondary[:count], primary[:count], offsets[: count + 1], vertices[: offsets[count]]
    )


def _normals_at_patch_ends(surface: Surface, nodal_normals: F3 | None) -> F3:
    own = surface.patches
    if nodal_normals is None:
        return np.stack([own.normals, own.normals], axis=1)
    if surface.degree == 1:
        return nodal_normals
    start = own.pieces[own.piece, 0, 0]
    length = own.pieces[own.piece, 1, 0]
    s = np.stack([start, start + length], axis=1)[:, :, None]
    ends = nodal_normals[own.facet]
    return (1 - s) * ends[:, :1] + s * ends[:, 1:]
