"""The tree of boxes against a comparison of all pairs."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dolfinx_mortar.geometry import search

pytestmark = pytest.mark.serial


def random_boxes(rng, count, grading):
    centres = rng.uniform(0, 1, (count, 3)) ** grading
    sizes = rng.uniform(0, 0.3, (count, 3)) * centres
    return np.hstack([centres - sizes, centres + sizes])


@given(st.integers(0, 300), st.integers(0, 60), st.sampled_from([0, 1, 30]), st.integers(0, 999))
def test_the_tree_finds_exactly_the_boxes_that_overlap(count, queries, grading, seed):
    rng = np.random.default_rng(seed)
    boxes, others = random_boxes(rng, count, grading), random_boxes(rng, queries, grading)
    offsets, found = search.overlaps(search.build_tree(boxes), others)
    table = np.zeros((queries, count), dtype=int)
    np.add.at(table, (np.repeat(np.arange(queries), np.diff(offsets)), found), 1)
    expected = (others[:, None, :3] <= boxes[:, 3:]) & (boxes[:, :3] <= others[:, None, 3:])
    np.testing.assert_array_equal(table, expected.all(axis=2))


@given(st.integers(0, 300), st.integers(0, 999))
def test_every_box_lies_within_one_of_the_coarse_boxes(count, seed):
    boxes = random_boxes(np.random.default_rng(seed), count, 2)
    coarse = search.coarse_boxes(search.build_tree(boxes), 8)
    within = (coarse[:, :3] <= boxes[:, None, :3]) & (boxes[:, None, 3:] <= coarse[:, 3:])
    assert len(coarse) <= 8
    assert within.all(axis=2).any(axis=1).all()
