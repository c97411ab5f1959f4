"""Extends sets of facets along their faces."""

import math
from collections.abc import Sequence

import numpy as np

from dolfinx_mortar.detection.skin import Skin
from dolfinx_mortar.detection.tile_exchange import (
    TileExchange,
    boxes_around,
    meeting,
    rows_by_label,
)
from dolfinx_mortar.geometry import search
from dolfinx_mortar.jit import F2, I1

#: A margin follows a curved face, but goes neither round a square edge nor to a plate's far face.
_SAME_FACE = math.cos(math.radians(80))
#: The margin grows by this fraction, so that round-off does not decide for a facet just that far.
_SLACK = 1e-6
#: The number of tiles that are looked up in the search tree at one time.
_TILES_AT_ONCE = 1024

# The columns of the table of tiles that is sent between ranks.
_BOX = slice(0, 6)
_NORMAL = slice(6, 9)
_SIDE = 9
_BODY = 10


def extended(
    exchange: TileExchange, skins: Sequence[Skin], sides: Sequence[tuple[int, I1]], margin: float
) -> list[I1]:
    """Each side's facets, and those whose boxes are within the margin of theirs. Collective.

    A side is the index of a body, and indices into the facets of that body's skin.
    """
    tables = [np.empty((0, _BODY + 1))]
    for label, (body, facets) in enumerate(sides):
        skin = skins[body]
        tiles = np.isin(skin.facet, facets)
        boxes = boxes_around(skin.corners[tiles], (1 + _SLACK) * margin)
        labels = np.tile([label, body], (len(boxes), 1))
        tables.append(np.hstack([boxes, skin.normals[tiles], labels]))
    table = np.concatenate(tables)
    rows, ranks, bodies = exchange.destinations(table[:, _BOX])
    same = bodies == table[rows, _BODY]
    arrived = np.concatenate(exchange.deliver(table, rows[same], ranks[same], bodies[same]))
    by_side = rows_by_label(arrived[:, _SIDE].astype(np.int64), len(sides))
    return [
        _within(skins[body], facets, arrived[rows, _BOX], arrived[rows, _NORMAL])
        for (body, facets), rows in zip(sides, by_side, strict=True)
    ]


def _within(skin: Skin, facets: I1, boxes: F2, normals: F2) -> I1:
    """The given facets, and those that meet one of the boxes and face the way its normal does."""
    tree = search.build_tree(np.ascontiguousarray(boxes))
    found = [facets]
    rest = np.flatnonzero(~np.isin(skin.facet, facets))
    for first in range(0, len(rest), _TILES_AT_ONCE):
        tiles = rest[first : first + _TILES_AT_ONCE]
        rows, near = meeting(tree, boxes_around(skin.corners[tiles], 0.0))
        alike = np.einsum("ti,ti->t", skin.normals[tiles[rows]], normals[near]) > _SAME_FACE
        found.append(np.unique(skin.facet[tiles[rows[alike]]]))
    return np.unique(np.concatenate(found))
