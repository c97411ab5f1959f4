"""The scripts in meshes/ build the bodies that they describe."""

import dolfinx
import numpy as np
import pytest

from dolfinx_mortar.mesh.bodies import read_mesh
from dolfinx_mortar.mesh.gmsh_file import read_gmsh_file
from meshes import sliding_block, two_blocks
from tests.mesh.mesh_checks import area, count, on_first_rank, volume


def lies_at_height(body, group, height):
    dim = body.mesh.topology.dim
    x = dolfinx.mesh.compute_midpoints(body.mesh, dim - 1, body.facets[group])
    return np.allclose(x[:, dim - 1], height, rtol=1e-13, atol=1e-17)


@pytest.mark.parametrize("orders", [(1, 2), (2, 3), (3, 1)])
@pytest.mark.parametrize("cells", [("triangle", "quadrilateral"), ("hexahedron", "tetrahedron")])
def test_two_blocks_differ_in_cell_type_and_order(comm, shared_path, cells, orders):
    path, size = shared_path / "blocks.msh", 0.5
    on_first_rank(comm, two_blocks.build, path, cells, (2, 3), orders, size)
    bodies = read_mesh(path, comm)
    assert list(bodies) == ["lower", "upper"]
    dim = two_blocks.DIMENSIONS[cells[0]]
    for level, (name, body) in enumerate(bodies.items()):
        assert body.mesh.geometry.dim == dim
        assert body.mesh.topology.cell_name() == cells[level]
        assert body.mesh.ufl_domain().ufl_coordinate_element().degree == orders[level]
        assert volume(body) == pytest.approx(size**dim, rel=1e-12)
        areas = {group: area(body, group) / size ** (dim - 1) for group in body.facets}
        expected = {f"{name}_bottom": 1, f"{name}_top": 1, f"{name}_sides": 2 * (dim - 1)}
        assert areas == pytest.approx(expected, rel=1e-12)
        assert count(body, 1, body.facets[f"{name}_top"]) >= (2 + level) ** (dim - 1)
        assert lies_at_height(body, f"{name}_bottom", level * size)
        assert lies_at_height(body, f"{name}_top", (level + 1) * size)


@pytest.mark.serial
@pytest.mark.parametrize("cell", ["quadrilateral", "hexahedron"])
def test_recombination_leaves_no_triangles_and_makes_no_regular_grid(tmp_path, cell):
    for divisions in range(2, 14):
        two_blocks.build(tmp_path / "blocks.msh", (cell, cell), (divisions, divisions + 1))
        mesh_file = read_gmsh_file(tmp_path / "blocks.msh")
        for group in mesh_file.cell_groups:
            (block,) = group.blocks
            assert block.shape == cell
            a, b, c, d = mesh_file.x[block.nodes[:, :4].T]
            assert np.abs(a - b + c - d).max() > 0.01 / divisions


def test_the_sliding_block_is_a_cube_between_two_bars(comm, shared_path):
    on_first_rank(comm, sliding_block.build, shared_path / "slider.msh", resolution=2)
    bodies = read_mesh(shared_path / "slider.msh", comm)
    for level, (name, length) in enumerate({"base": 5, "block": 1, "lid": 5}.items()):
        body = bodies[name]
        assert body.mesh.topology.cell_name() == ("tetrahedron" if level == 1 else "hexahedron")
        assert volume(body) / 1e-6 == pytest.approx(length, rel=1e-12)
        for face, height in [("bottom", level), ("top", level + 1)]:
            assert area(body, f"{name}_{face}") / 1e-4 == pytest.approx(length, rel=1e-12)
            assert lies_at_height(body, f"{name}_{face}", 0.01 * height)
    assert count(bodies["base"], 1, bodies["base"].facets["base_top"]) == 10 * 2
    assert count(bodies["lid"], 1, bodies["lid"].facets["lid_top"]) == 15 * 3


@pytest.mark.serial
@pytest.mark.parametrize("script", [sliding_block, two_blocks])
def test_the_command_line_quietly_writes_the_same_file_as_build(
    tmp_path, monkeypatch, capfd, script
):
    script.build(tmp_path / "first.msh")
    monkeypatch.setattr("sys.argv", ["script", str(tmp_path / "second.msh")])
    script.main()
    assert (tmp_path / "first.msh").read_bytes() == (tmp_path / "second.msh").read_bytes()
    assert capfd.readouterr() == ("", "")
