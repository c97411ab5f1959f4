"""Interfaces that keep to where their sides touch."""

from dataclasses import dataclass, replace
from functools import partial

import dolfinx
import numpy as np
from numpy.typing import ArrayLike

from dolfinx_mortar.detection import criterion
from dolfinx_mortar.detection.contacts import gathered
from dolfinx_mortar.detection.skin import current_skins
from dolfinx_mortar.detection.tile_exchange import rows_by_label
from dolfinx_mortar.errors import MortarError
from dolfinx_mortar.interface.interface import Interface, pairing_of, restrict
from dolfinx_mortar.interface.pairing import Pairing
from dolfinx_mortar.interface.periodicity import Periodic, Sectors
from dolfinx_mortar.jit import F2, I2
from dolfinx_mortar.mesh.connected_pieces import Pieces


@dataclass(frozen=True, eq=False)
class PiecePairs:
    """The pieces of a mesh, and rows of a secondary and a primary piece that touch."""

    pieces: Pieces
    pairs: I2

    def reversed(self) -> "PiecePairs":
        """With the sides swapped."""
        return replace(self, pairs=self.pairs[:, ::-1])


def touching_interface(
    secondary: tuple[dolfinx.mesh.Mesh, ArrayLike],
    primary: tuple[dolfinx.mesh.Mesh, ArrayLike],
    search_distance: float | None,
    between: PiecePairs | None = None,
) -> Interface:
    """The interface of two sides wherever they touch, now and after each update. Collective.

    If both lie on one mesh, it may be kept `between` certain pieces, each pair judged on its own.
    """
    interface = Interface(secondary, primary, search_distance=search_distance)
    # A rigid motion does not change the shapes.
    shapes = owned_shapes(pairing_of(interface))
    wanted = _touching_segments if between is None else partial(_between_pieces, between)
    restrict(interface, partial(wanted, shapes, search_distance))
    return interface


def owned_shapes(pairing: Pairing) -> list[F2]:
    """The table of `facet_shapes` for the owned facets of each side. Collective."""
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


def _between_pieces(
    between: PiecePairs, shapes: list[F2], distance: float | None, pairing: Pairing
) -> criterion.Mask:
    verdicts = criterion.judge(pairing.overlap, pairing.on_segments(*shapes), distance)
    own, other = (between.pieces.of_cell[side.cells].astype(float) for side in pairing.sides)
    ends = pairing.on_segments(own, other).T.astype(np.int64)
    as_one_number = [between.pieces.total, 1]
    keys, labels = np.unique(ends @ as_one_number, return_inverse=True)
    is_wanted = np.isin(keys, between.pairs @ as_one_number)
    segments = {
        divmod(int(key), between.pieces.total): rows
        for key, rows, wanted in zip(keys, rows_by_label(labels, len(keys)), is_wanted, strict=True)
        if wanted
    }
    judged = {pair: verdicts.rows(rows) for pair, rows in segments.items()}
    fits = gathered(pairing.comm, {pair: criterion.fit_of(some) for pair, some in judged.items()})
    kept = np.zeros(len(labels), dtype=bool)
    for pair, rows in segments.items():
        kept[rows] = criterion.touches(judged[pair], criterion.joint_fit(fits[pair]), distance)
    return kept


def interface_of(
    secondary: tuple[dolfinx.mesh.Mesh, ArrayLike],
    primary: tuple[dolfinx.mesh.Mesh, ArrayLike],
    search_distance: float | None,
    touching: bool | PiecePairs,
    periodic: Periodic | None = None,
    sectors: Sectors | None = None,
) -> Interface:
    """The interface of two sides, only where they are `touching` if that is given. Collective."""
    if not touching:
        return Interface(
            secondary, primary, search_distance=search_distance, periodic=periodic, sectors=sectors
        )
    if periodic is not None or sectors is not None:
        raise MortarError(
            "Faces that are periodic or have sectors are not judged by whether they touch. Give "
            "the facets of both sides, and leave touching out."
        )
    between = touching if isinstance(touching, PiecePairs) else None
    return touching_interface(secondary, primary, search_distance, between)
