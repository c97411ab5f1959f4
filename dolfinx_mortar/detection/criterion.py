"""Which segments touch, and which lie across a clearance. Nothing here communicates.

The search judges the segments of tiles by these rules, and an interface its own.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dolfinx_mortar.detection.facet_shapes import PATCH_ERROR, ROUNDING, SAG, TURN, WIDTH
from dolfinx_mortar.geometry.overlap import Overlap, SegmentGaps
from dolfinx_mortar.jit import F1, F2, F3, I1

#: The largest gap at which flat faces touch, as a fraction of the narrower facet's width.
_TOUCHING_GAP = 0.047
#: The largest angle between flat faces that touch, in radians.
_ANGLE = 0.1
#: Two meshes of one curved face estimate its curvature alike to within this factor.
_CURVATURE_RATIO = 4.0
#: An overlap below this fraction of the smaller patch is round-off.
_ROUND_OFF = 1e-9
#: A facet is flat if the true face lies off it by less than this fraction of its width.
_FLAT = 1e-7
#: Faces are flush within this fraction of the narrower facet's width.
_FLUSH = 1.1e-5
#: Only a segment with this fraction of the smaller patch shows how two faces lie. A smaller one
#: may be the very tip of a wedge.
_TELLING = 0.053
#: Rounded coordinates explain a distance of up to this fraction of the narrower facet's width...
_NOISE = 0.93e-3
#: ...or up to this one if the distance is even...
_EVEN_NOISE = 0.93e-4
#: ...which means that it varies over the segment by less than this fraction of itself.
_EVEN = 1e-3
#: A gap is taken for a clearance only beyond this multiple of the bound on faceting, because a
#: mistake would leave a hole in a sound interface.
_CAUTION = 2.0
#: Meshes whose overlap varies by some amount within a segment may lie this many times as far
#: apart in another, since few segments show the whole of their scatter.
_SCATTER = 3.0
#: A facet departs from the other face where its gap is this multiple of the largest that touches.
_DEPARTED = 1.2
#: Somewhere, a facet meets another mesh of its face at less than this fraction of both turns.
_USUAL_TILT = 0.35

type Mask = NDArray[np.bool_]


class Verdicts(NamedTuple):
    """What is known of each segment by itself.

    Attributes:
        gaps: Its measure and its gaps.
        fraction: Its fraction of the smaller patch, or 0 where that is round-off.
        parallel: Whether its sides are parallel enough to touch.
        close: Whether they are also close enough.
        steep: Whether they are less parallel than is usual for two meshes of one face.
        departed: Whether they are clearly too far apart.
        width: The width of the narrower facet.
        faceting: The gap or penetration that the meshes may have where the true faces have none.
        bends: Whether either face is other than flat there, be it only through rounding.
        rounding: The gap or penetration that the last digits of the coordinates explain.
    """

    gaps: SegmentGaps
    fraction: F1
    parallel: Mask
    close: Mask
    steep: Mask
    departed: Mask
    width: F1
    faceting: F1
    bends: Mask
    rounding: F1

    def rows(self, chosen: NDArray[np.integer] | Mask) -> "Verdicts":
        """Those of some segments."""
        return Verdicts(
            SegmentGaps(*(values[chosen] for values in self.gaps)),
            self.fraction[chosen],
            self.parallel[chosen],
            self.close[chosen],
            self.steep[chosen],
            self.departed[chosen],
            self.width[chosen],
            self.faceting[chosen],
            self.bends[chosen],
            self.rounding[chosen],
        )


class Fit(NamedTuple):
    """How two bodies lie against each other, as far as some of their segments tell.

    Attributes:
        flush: Whether flat faces are flush somewhere.
        curved_gap: The most that the true gap can be where curved faces seem flush; else infinite.
        scatter: The gap that the meshes' unevenness explains, as `scatter_of` measures it.
        penetrates: Whether they overlap somewhere by more than their faceting.
        gapes: Whether they are close somewhere, but further apart than their faceting.
        curves_gape: Whether that is so on curved faces.
        curves_meet: Whether the meshes of curved faces meet anywhere, as two of one face do.
        too_deep: Whether they overlap somewhere by too much to touch.
        real_gap: Whether they are close somewhere, across a gap that is neither faceting nor noise.
    """

    flush: bool = False
    curved_gap: float = np.inf
    scatter: float = 0.0
    penetrates: bool = False
    gapes: bool = False
    curves_gape: bool = False
    curves_meet: bool = False
    too_deep: bool = False
    real_gap: bool = False

    @property
    def seat(self) -> float:
        """The most that the true gap can be where the bodies are flush; infinite if nowhere."""
        if self.flush:
            return 0.0
        # A pin that is off its bore's centre passes through flush on its way from gap to overlap.
        return np.inf if self.penetrates else self.curved_gap

    @property
    def bridges_gap(self) -> bool:
        """Whether the bodies are nowhere flush, and touch across a real gap."""
        return self.gapes and self.seat == np.inf


class Reach(float):
    """A search distance within which all faces count that face each other, parallel or not."""


def judge(overlap: Overlap, shapes: F3, distance: float | None) -> Verdicts:
    """Judge each segment by itself.

    Args:
        overlap: The segments.
        shapes: (2, segments, columns): the row of `facet_shapes` on each side.
        distance: The largest gap, within which the segments were sought, or None for the default.
    """
    secondary, primary = overlap.secondary, overlap.primary
    own = overlap.segments.secondary
    other = overlap.segments.primary
    gaps = overlap.patch_gaps()
    width = shapes[..., WIDTH].min(axis=0)
    turns = shapes[..., TURN]
    sags = shapes[..., SAG]
    curved = _common_curvature(turns, sags)
    cosines = -np.einsum("si,si->s", secondary.patches.normals[own], primary.patches.normals[other])
    parallel = cosines >= np.cos(_ANGLE + curved * turns.sum(axis=0))
    parallel |= isinstance(distance, Reach)
    limit = np.full(len(width), np.inf)
    if distance is None:
        # Two chords of one arc meet at half their turns at most. A taper is steeper, and its edge
        # passes for curvature, so it gets only the smaller allowance.
        like_chords = cosines >= np.cos(turns.sum(axis=0) / 2)
        both_errors = np.where(like_chords, shapes[..., PATCH_ERROR].sum(axis=0), 0)
        cut_off = np.maximum(sags.max(axis=0), both_errors)
        limit = _TOUCHING_GAP * width + curved * cut_off
    fraction = gaps.area / np.minimum(secondary.patch_areas[own], primary.patch_areas[other])
    # Far from the origin, coordinates resolve less.
    resolution = secondary.patches.tolerance[own] / width
    fraction[fraction < _ROUND_OFF + 4 * resolution] = 0
    return Verdicts(
        gaps,
        fraction,
        parallel,
        close=parallel & (gaps.distance <= limit),
        steep=cosines < np.cos(np.maximum(_ANGLE, _USUAL_TILT * turns.sum(axis=0))),
        departed=gaps.greatest > _DEPARTED * limit,
        width=width,
        faceting=faceting_of(shapes, PATCH_ERROR),
        bends=bending(shapes).any(axis=0),
        rounding=rounding_of(shapes),
    )


def tapers(verdicts: Verdicts, facet: I1, num_facets: int) -> Mask:
    """The facets that are close only at their foot, as a pin's chamfer is to its bore.

    The edge at that foot passes for curvature, so each segment by itself may seem to touch.

    Args:
        verdicts: Those of all segments on some facets.
        facet: Each segment's facet.
        num_facets: The length of the result.
    """
    close = verdicts.close & (verdicts.fraction > 0)

    def anywhere(holds: Mask) -> Mask:
        return np.bincount(facet[holds], minlength=num_facets) > 0

    return anywhere(verdicts.departed) & anywhere(close) & ~anywhere(close & ~verdicts.steep)


def bending(shapes: F3) -> Mask:
    """(2, segments): whether each side's face is other than flat."""
    return shapes[..., PATCH_ERROR] > _FLAT * shapes[..., WIDTH]


def faceting_of(shapes: F3, column: int) -> F1:
    """For each segment, the larger of both sides' errors in a column; none if a face is flat."""
    return np.where(bending(shapes).all(axis=0), shapes[..., column].max(axis=0), 0.0)


def rounding_of(shapes: F3) -> F1:
    """For each segment, twice the larger rounding, since a motion hides that of one side."""
    return 2 * shapes[..., ROUNDING].max(axis=0)


def noise_of(shapes: F3) -> F1:
    """For each segment, the uneven gap or overlap that inexact coordinates explain."""
    return np.maximum(rounding_of(shapes), _NOISE * shapes[..., WIDTH].min(axis=0))


def scatter_of(gaps: SegmentGaps, faceting: F1, width: F1) -> float:
    """How far two meshes of one face may lie apart, from how unevenly they overlap.

    Rounded coordinates, and facets too coarse for a wavy face, give overlaps as well as gaps. A
    clearance gives none, and an interference is even. This holds wherever the bodies are moved.
    """
    overlaps = -gaps.least > _FLUSH * width
    unexplained = gaps.greatest - gaps.least - faceting
    return _SCATTER * float(unexplained[overlaps].max(initial=0))


def exceeds_noise(excess: F1, gaps: SegmentGaps, width: F1) -> Mask:
    """Whether what faceting leaves unexplained of each segment's gap or overlap is real."""
    even = gaps.greatest - gaps.least <= _EVEN * excess
    return excess > np.where(even, _EVEN_NOISE, _NOISE) * width


def fit_of(verdicts: Verdicts) -> Fit:
    """What some segments of one pair of bodies tell."""
    telling = verdicts.parallel & (verdicts.fraction > _TELLING)
    deep = -verdicts.gaps.greatest > _CAUTION * verdicts.faceting + _TOUCHING_GAP * verdicts.width
    gaps, *_, width, faceting, _, rounding = verdicts.rows(telling & verdicts.close)
    slack = faceting + _FLUSH * width
    flush = gaps.distance <= slack
    flat = faceting == 0
    bounds = (gaps.least + faceting)[flush & ~flat]
    gaping = gaps.greatest > slack
    meeting = verdicts.gaps.least <= _FLUSH * verdicts.width
    unexplained = gaps.least - _CAUTION * faceting - rounding
    return Fit(
        flush=bool((flush & flat).any()),
        curved_gap=max(float(bounds.min(initial=np.inf)), 0.0),
        scatter=scatter_of(gaps, faceting, width),
        penetrates=bool(exceeds_noise(-gaps.least - _CAUTION * faceting, gaps, width).any()),
        gapes=bool(gaping.any()),
        curves_gape=bool((gaping & ~flat).any()),
        curves_meet=bool((meeting & verdicts.close & (verdicts.faceting > 0)).any()),
        too_deep=bool((telling & deep & ~verdicts.close).any()),
        real_gap=bool(exceeds_noise(unexplained, gaps, width).any()),
    )


def joint_fit(fits: Iterable[Fit]) -> Fit:
    """What all the segments of several fits tell."""
    flush, curved_gaps, scatters, *others = zip(Fit(), *fits, strict=True)
    return Fit(any(flush), min(curved_gaps), max(scatters), *map(any, others))


def touches(verdicts: Verdicts, fit: Fit, distance: float | None) -> Mask:
    """The segments that are close, but for a clearance beside a place that is flush."""
    if distance is not None or fit.seat == np.inf:
        return verdicts.close
    excess = verdicts.gaps.greatest - _CAUTION * verdicts.faceting - fit.seat
    clear = exceeds_noise(excess, verdicts.gaps, verdicts.width)
    # Where both faces are flat, few digits are those of round dimensions, and the gap is real.
    clear &= ~verdicts.bends | (verdicts.gaps.greatest > np.maximum(verdicts.rounding, fit.scatter))
    if fit.flush and fit.curves_gape and not fit.curves_meet:
        # A bolt's shank is clear all round, also where the faceting might explain its gap.
        clear |= (verdicts.faceting > 0) & (verdicts.gaps.least > _NOISE * verdicts.width)
    return verdicts.close & ~clear


def _common_curvature(turns: F2, sags: F2) -> F1:
    """From 1 where two facets may stand for one curved face, to 0 where either face is flat."""
    curvatures = np.divide(turns**2, sags, out=np.zeros_like(sags), where=sags > 0)
    # The curvature as estimated from the coarser facet, which is the one with the deeper sag.
    coarser = np.where(sags[0] > sags[1], curvatures[0], curvatures[1])
    ratios = np.divide(
        curvatures.min(axis=0), coarser, out=np.zeros_like(coarser), where=coarser > 0
    )
    return np.minimum(_CURVATURE_RATIO * ratios, 1)
