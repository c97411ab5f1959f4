"""The images of a side's facets under the maps of a periodic interface.

A pairing intersects the images in place of the facets. An image is a whole cell, so its normal and
its gradients have turned with it.
"""

from mpi4py import MPI

import numpy as np
from numpy.typing import NDArray

from dolfinx_mortar.geometry.surface import Surface
from dolfinx_mortar.interface.cells import FacetCells
from dolfinx_mortar.interface.periodicity import Maps
from dolfinx_mortar.jit import F2, I1
from dolfinx_mortar.parallel import extremes_over_ranks, on_any_rank

#: The search box of a facet lies within so many diameters of its cell from any node of that cell.
_EXTENT = 2.0


class Images:
    """The images of the facets that a rank owns. Without maps, each facet is its own image.

    Under one map each facet has one image. Under several, it has those near the other side.

    Attributes:
        maps: The maps, if there are any.
        map_of: The number of each image's map.
    """

    def __init__(self, maps: Maps | None, num_facets: int):
        self.maps = maps
        self._num_facets = num_facets
        self._facet_of: I1 = np.arange(num_facets)
        self.map_of: I1 = np.zeros(num_facets, dtype=np.int64)

    @property
    def are_chosen(self) -> bool:
        """Whether it depends on the other side which images there are."""
        return self.maps is not None and len(self.maps.signs) > 1

    def choose(self, comm: MPI.Comm, cells: FacetCells, other: Surface) -> bool:
        """Keep the images that may reach the other side; tell if they are others. Collective."""
        assert self.maps is not None
        low, high = extremes_over_ranks(comm, other.boxes.reshape(-1, 3))
        margins = _EXTENT * cells.diameters[:, None]
        near = []
        for rotation, offset in zip(self.maps.rotations, self.maps.offsets, strict=True):
            x = cells.nodes[:, 0] @ rotation.T + offset
            near.append(((low - margins <= x) & (x <= high + margins)).all(axis=1))
        before = self.map_of, self._facet_of
        self.map_of, self._facet_of = now = np.nonzero(near)
        return on_any_rank(comm, not np.array_equal(before, now))

    def cells(self, cells: FacetCells) -> FacetCells:
        """The cell of each image, from those of the facets."""
        if self.maps is None:
            return cells
        rotations = self.maps.rotations[self.map_of]
        nodes = self.of_facets(cells.nodes) @ rotations.transpose(0, 2, 1)
        nodes += self.maps.offsets[self.map_of, None]
        local_facet = self.of_facets(cells.local_facet)
        return FacetCells.of_nodes(cells.element, cells.shape, nodes, local_facet)

    def of_facets[T: np.generic](self, per_facet: NDArray[T]) -> NDArray[T]:
        """From a row for each facet, one for each image."""
        return per_facet[self._facet_of] if self.are_chosen else per_facet

    def sum_on_facets(self, per_image: F2) -> F2:
        """For each facet, the sum of the rows of its images."""
        if not self.are_chosen:
            return per_image
        total = np.zeros((self._num_facets, *per_image.shape[1:]))
        np.add.at(total, self._facet_of, per_image)
        return total
