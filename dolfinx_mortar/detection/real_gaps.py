"""An interface that keeps to where its sides touch, and any interface's gaps net of faceting."""

from functools import partial
from typing import NamedTuple

from mpi4py import MPI

import dolfinx
import numpy as np
from numpy.typing import ArrayLike

from dolfinx_mortar.detection import criterion
from dolfinx_mortar.detection.facet_shapes import FACET_ERROR, WIDTH
from dolfinx_mortar.detection.skin import current_skins
from dolfinx_mortar.interface.interface import Interface, pairing_of, restrict
from dolfinx_mortar.interface.pairing import Pairing
from dolfinx_mortar.jit import F2
from dolfinx_mortar.parallel import sum_over_ranks

#: An overlap on less than this fraction of an interface is taken for a flaw of the mesh.
_NOTABLE = 0.01


class Penetration(NamedTuple):
    """Where two sides overlap by more than their faceting: the mean depth, and the measure."""

    depth: float
    area: float


def touching_interface(
    secondary: tuple[dolfinx.mesh.Mesh, ArrayLike],
    primary: tuple[dolfinx.mesh.Mesh, ArrayLike],
    search_distance: float | None,
) -> Interface:
    """The interface of two sides wherever they touch, now and after each update. Collective."""
    interface = Interface(secondary, primary, search_distance=search_distance)
    # A rigid motion does not change the shapes.
    shapes = _owned_shapes(pairing_of(interface))
    restrict(interface, partial(_touching_segments, shapes, search_distance))
    return interface


def _owned_shapes(pairing: Pairing) -> list[F2]:
    skins = current_skins([side.mesh for side in pairing.sides])
    return [
        skin.shapes[skin.facets.searchsorted(side.facets)]
        for skin, side in zip(skins, pairing.sides, strict=True)
    ]


def _touching_segments(
    shapes: list[F2], distance: float | None, pairing: Pairing
) -> criterion.Mask:
    verdicts = criterion.judge(pairing.overlap, pairing.on_segments(*shapes), distance)
    fit = criterion.joint_fit(pairing.comm.allgather(criterion.fit_of(verdicts)))
    return criterion.touches(verdicts, fit, distance)


def net_gap(interface: Interface) -> float:
    """The largest gap or penetration, less what faceting may account for there. Collective."""
    pairing = pairing_of(interface)
    shapes = pairing.on_segments(*_owned_shapes(pairing))
    excess = pairing.overlap.facet_gaps().distance - criterion.faceting_of(shapes, FACET_ERROR)
    return pairing.comm.allreduce(float(excess.max(initial=0)), op=MPI.MAX)


def penetration_of(interface: Interface) -> Penetration | None:
    """How the sides overlap, if that stands out from their faceting. Collective."""
    pairing = pairing_of(interface)
    shapes = pairing.on_segments(*_owned_shapes(pairing))
    gaps = pairing.overlap.facet_gaps()
    faceting = criterion.faceting_of(shapes, FACET_ERROR)
    width = shapes[..., WIDTH].min(axis=0)
    scatter = pairing.comm.allreduce(criterion.scatter_of(gaps, faceting, width), op=MPI.MAX)
    real = criterion.exceeds_noise(-gaps.greatest - faceting, gaps, width)
    noise = np.maximum(criterion.rounding_of(shapes), scatter)
    real &= ~criterion.bending(shapes).any(axis=0) | (-gaps.greatest > noise)
    areas = gaps.area[real]
    area = sum_over_ranks(pairing.comm, areas.sum())
    if area <= _NOTABLE * interface.area:
        return None
    depths = -(gaps.least + gaps.greatest)[real] / 2
    return Penetration(sum_over_ranks(pairing.comm, areas @ depths) / area, area)
