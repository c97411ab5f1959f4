"""Bodies and their groups have the sizes and places that they were drawn with."""

import dolfinx
import gmsh
import numpy as np
import pytest

from dolfinx_mortar import MortarError
from dolfinx_mortar.mesh.bodies import read_mesh
from tests.mesh.mesh_checks import (
    area,
    count,
    draw_strip,
    on_first_rank,
    volume,
    write_model,
    write_msh2,
)

LINE, TRIANGLE, QUADRILATERAL = 1, 2, 3
SQUARE = {1: (0, 0, 0), 2: (1, 0, 0), 3: (1, 1, 0), 4: (0, 1, 0)}


def exactly(value):
    return pytest.approx(value, rel=1e-12, abs=0)


@pytest.fixture
def strip(comm, shared_path):
    return write_model(comm, shared_path / "strip.msh", draw_strip)


@pytest.mark.parametrize("version", [2.2, 4.1])
@pytest.mark.parametrize("encoding", ["ascii", "crlf", "binary"])
def test_every_format_keeps_overlapping_spanning_and_unnamed_groups(
    comm, shared_path, version, encoding
):
    options = {"Mesh.MshFileVersion": version, "Mesh.Binary": encoding == "binary"}
    path = write_model(comm, shared_path / "strip.msh", draw_strip, options)
    if encoding == "crlf":
        on_first_rank(comm, lambda: path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n")))
    bodies = read_mesh(path, comm)
    assert list(bodies) == ["left", "right", "30"]
    left, right, both = bodies.values()
    assert [volume(body) for body in (left, right, both)] == exactly([1, 2, 3])
    assert list(left.cells) == ["left", "30"]
    assert list(left.facets) == ["floor", "seam"]
    assert [volume(both, group) for group in both.cells] == exactly([1, 2, 3])
    assert [area(right, group) for group in ("floor", "corner", "seam")] == exactly([2, 3, 1])
    assert [area(left, "floor"), area(left, "seam"), area(both, "floor")] == exactly([1, 1, 3])


def write_partitioned(path, version=4.1):
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.option.setNumber("Mesh.MshFileVersion", version)
    draw_strip()
    gmsh.model.mesh.generate(2)
    gmsh.model.mesh.partition(3)
    gmsh.write(str(path))
    gmsh.finalize()


def test_a_partitioned_file_gives_whole_bodies(comm, shared_path):
    on_first_rank(comm, write_partitioned, shared_path / "parts.msh")
    right = read_mesh(shared_path / "parts.msh", comm)["right"]
    assert [volume(right), area(right, "corner")] == exactly([2, 3])


def test_one_tag_names_different_groups_in_two_dimensions(comm, strip):
    body = read_mesh(strip, comm)[30]
    assert volume(body, 2) == exactly(2)
    assert area(body, 2) == exactly(3)
    assert np.array_equal(body.facets["2"], body.facets[np.int32(2)])


@pytest.mark.parametrize("groups", [["left", "right"], (1, "right"), 30, "30", ["left", 30]])
def test_joined_groups_make_one_mesh_without_a_seam(comm, strip, groups):
    (body,) = read_mesh(strip, comm, bodies={"all": groups}).values()
    assert body.name == "all"
    assert volume(body) == exactly(3)
    assert area(body, "seam") == 0
    assert count(body, 1, body.facets["seam"]) == 4


def test_groups_are_sorted_read_only_local_indices_with_ghosts(comm, strip):
    body = read_mesh(strip, comm)["30"]
    seam = dolfinx.mesh.locate_entities(body.mesh, 1, lambda x: np.isclose(x[0], 1))
    left = dolfinx.mesh.locate_entities(body.mesh, 2, lambda x: x[0] < 1.001)
    for found, expected in [(body.facets["seam"], seam), (body.cells["left"], left)]:
        assert found.dtype == np.int32
        assert not found.flags.writeable
        assert np.array_equal(found, np.sort(expected))
    with pytest.raises(TypeError):
        body.facets["new"] = seam


def test_bodies_that_share_nodes_in_the_file_move_apart(comm, strip):
    bodies = read_mesh(strip, comm)
    bodies["left"].mesh.geometry.x[:, 0] -= 1
    assert [volume(bodies["left"]), volume(bodies["right"])] == exactly([1, 2])


@pytest.mark.parametrize("version", [2.2, 4.1])
def test_entities_stand_in_where_there_are_no_groups(comm, shared_path, version):
    options = {"Mesh.MshFileVersion": version}
    path = write_model(comm, shared_path / "bare.msh", lambda: draw_strip(False), options)
    bodies = read_mesh(path, comm)
    assert list(bodies) == ["1", "2"]
    assert list(bodies[2].facets) == ["2", "3", "4", "7"]
    assert [volume(bodies[2]), area(bodies[2], 4)] == exactly([2, 2])


def test_unused_nodes_gaps_and_ranks_without_cells_do_no_harm(comm, shared_path):
    nodes = {900: (2, 0, 0), 5: (0, 0, 0), 77: (9, 9, 9), 40: (0, 3, 0), 41: (2, 3, 0)}
    elements = [(QUADRILATERAL, 4, 1, 5, 900, 41, 40), (LINE, 8, 1, 40, 5)]
    body = read_mesh(write_msh2(comm, shared_path / "one.msh", nodes, elements), comm)["4"]
    assert body.mesh.geometry.dim == 2
    assert body.mesh.geometry.index_map().size_global == 4
    assert comm.allgather(list(body.facets)) == [["8"]] * comm.size
    assert [volume(body), area(body, 8)] == exactly([6, 3])


def test_groups_within_one_entity_stay_apart(comm, shared_path):
    elements = [(TRIANGLE, 1, 0, 1, 2, 3), (TRIANGLE, 2, 0, 1, 4, 3), (LINE, 5, 0, 1, 2)]
    bodies = read_mesh(write_msh2(comm, shared_path / "flat.msh", SQUARE, elements), comm)
    assert [volume(body) for body in bodies.values()] == exactly([0.5, 0.5])
    assert [list(body.facets) for body in bodies.values()] == [["5"], []]


def test_a_line_between_two_vertices_of_a_body_need_not_be_its_facet(comm, shared_path):
    elements = [(QUADRILATERAL, 1, 1, 1, 2, 3, 4), (LINE, 5, 1, 1, 3), (LINE, 6, 2, 1, 2)]
    body = read_mesh(write_msh2(comm, shared_path / "chord.msh", SQUARE, elements), comm)["1"]
    assert list(body.facets) == ["6"]


def test_second_order_cells_follow_a_circle_with_parabolas(comm, shared_path):
    def draw():
        gmsh.model.occ.addDisk(0, 0, 0, 1, 1)
        gmsh.model.occ.synchronize()
        gmsh.model.mesh.setTransfiniteCurve(1, sides + 1)

    sides = 12
    path = write_model(comm, shared_path / "disc.msh", draw, {"Mesh.ElementOrder": 2})
    half_angle = np.pi / sides
    triangle = np.sin(half_angle) * np.cos(half_angle)
    parabola = 2 / 3 * 2 * np.sin(half_angle) * (1 - np.cos(half_angle))
    assert volume(read_mesh(path, comm)[1]) == pytest.approx(sides * (triangle + parabola))


def test_a_second_order_tetrahedron_keeps_its_bulging_edge(comm, shared_path):
    corners = np.vstack([np.zeros(3), np.eye(3)])
    edges = [(0, 1), (1, 2), (2, 0), (0, 3), (2, 3), (1, 3)]
    x = np.vstack([corners, corners[edges].mean(axis=1)])
    bulge = 0.2
    x[4, 2] -= bulge
    path = shared_path / "bulge.msh"
    write_msh2(comm, path, dict(enumerate(x, start=1)), [(11, 1, 1, *range(1, 11))])
    # The face z = 0 sinks by the shape function of the edge, whose integral over it is 1/6.
    # The other faces move within their own planes.
    assert volume(read_mesh(path, comm)[1]) == exactly((1 + bulge) / 6)


def test_an_unknown_name_is_a_key_error_that_gives_the_nearest_match(comm, strip):
    bodies = read_mesh(strip, comm)
    for look_up, message in [
        (lambda: bodies["lefft"], "^Unknown body 'lefft'. Did you mean 'left'"),
        (lambda: bodies["left"].facets["flor"], "^Body 'left': .* facet group .* mean 'floor'"),
        (lambda: bodies["left"].cells[2], "Unknown cell group 2"),
        (lambda: read_mesh(strip, comm, bodies={"a": "rigt"}), "^Unknown cell .* mean 'right'"),
    ]:
        with pytest.raises(MortarError, match=message) as caught:
            look_up()
        assert isinstance(caught.value, KeyError)
    assert "lefft" not in bodies
    assert bodies["left"].facets.get("corner") is None


@pytest.mark.parametrize("selection", [{}, ["left"], {"a": []}, {"a": [None]}])
def test_a_malformed_selection_is_refused(comm, strip, selection):
    with pytest.raises(MortarError, match="group"):
        read_mesh(strip, comm, bodies=selection)


def test_an_accent_may_be_saved_apart_from_its_letter(comm, shared_path):
    def draw():
        draw_strip()
        gmsh.model.addPhysicalGroup(2, [2], 3, "pi\u00e8ce")
        gmsh.model.addPhysicalGroup(1, [3], 4, "co\u0302te\u0301")

    path = write_model(comm, shared_path / "strip.msh", draw)
    body = read_mesh(path, comm, bodies={"part": "pie\u0300ce"})["part"]
    assert (volume(body), area(body, "c\u00f4t\u00e9")) == exactly((2, 1))


@pytest.mark.parametrize("version", [2.2, 4.1])
def test_a_partitioned_file_keeps_its_groups(comm, shared_path, version):
    on_first_rank(comm, write_partitioned, shared_path / "strip.msh", version)
    bodies = read_mesh(shared_path / "strip.msh", comm)
    volumes = {name: volume(body) for name, body in bodies.items()}
    assert volumes == exactly({"left": 1, "right": 2, "30": 3})
    assert area(bodies["right"], "corner") == exactly(3)
