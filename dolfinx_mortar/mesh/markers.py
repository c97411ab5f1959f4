"""Which groups of a mesh file lie on a body, on one rank."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from dolfinx_mortar.mesh.contents import Group, distinct


@dataclass(frozen=True)
class Markers:
    """The groups of one dimension, as one label for each entity.

    Attributes:
        vertices: Distinct entities whose vertices all belong to the body, shape (entities,
            vertices per entity). Some may join these vertices outside the body.
        labels: One for each entity. Entities with the same label are in the same groups.
        groups: Name, tag and labels of each group.
    """

    vertices: NDArray[np.int64]
    labels: NDArray[np.int32]
    groups: list[tuple[str, int, list[int]]]

    def outline(self) -> "Markers":
        """A copy without entities, for the ranks that did not read the file."""
        return replace(self, vertices=self.vertices[:0], labels=self.labels[:0])


class GroupIndex:
    """The entities of some groups by their first vertex, so that no body goes through all."""

    def __init__(self, groups: list[Group]):
        self._groups = groups
        self._tables: dict[int, tuple[NDArray[np.int64], ...]] = {}

    def _table(self, num_vertices: int) -> tuple[NDArray[np.int64], ...]:
        """The first vertices in ascending order, with all vertices and the group of each entity."""
        if num_vertices not in self._tables:
            blocks = [
                (k, block.nodes[:, :num_vertices])
                for k, group in enumerate(self._groups)
                for block in group.blocks
                if block.num_vertices == num_vertices
            ]
            none = np.empty((0, num_vertices), dtype=np.int64)
            vertices = np.concatenate([none, *(rows for _, rows in blocks)])
            owners = np.concatenate([none[:, 0], *(np.full(len(rows), k) for k, rows in blocks)])
            order = np.argsort(vertices[:, 0])
            self._tables[num_vertices] = vertices[order, 0], vertices[order], owners[order]
        return self._tables[num_vertices]

    def markers(self, nodes: NDArray[np.int64], num_vertices: int) -> Markers:
        """Label the entities that lie on some sorted nodes, numbered by their place among those."""
        leading, vertices, owners = self._table(num_vertices)
        starts = np.searchsorted(leading, nodes)
        counts = np.searchsorted(leading, nodes, side="right") - starts
        rows = np.repeat(starts + counts - np.cumsum(counts), counts) + np.arange(counts.sum())
        rows = rows[np.argsort(owners[rows], kind="stable")]
        places = np.searchsorted(nodes, vertices[rows]).clip(max=len(nodes) - 1)
        kept = (nodes[places] == vertices[rows]).all(axis=1)
        first, numbers = distinct(places[kept])
        present, begins = np.unique(owners[rows[kept]], return_index=True)
        entities = np.split(numbers, begins)[1:]

        # A mesh tag holds one value for each entity, so each combination of groups gets a label.
        labels = np.zeros(len(first), dtype=np.int32)
        num_labels = 1
        for inside in entities:
            previous, refined = np.unique(labels[inside], return_inverse=True)
            labels[inside] = num_labels + refined
            num_labels += len(previous)
        labelled = [
            (self._groups[k].name, self._groups[k].tag, np.unique(labels[inside]).tolist())
            for k, inside in zip(present, entities, strict=True)
        ]
        return Markers(places[kept][first], labels, labelled)
