"""Time series for ParaView."""

import dolfinx
import numpy as np
import pytest

import dolfinx_mortar as dm
import helpers as h


@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize("cells", [("triangle", "quadrilateral"), ("tetrahedron", "hexahedron")])
def test_a_series_holds_each_cell_once_where_it_was_with_its_values(cells, degree, shared_path):
    meshes = [mesh for mesh, _ in h.stack(cells, ranks=(0, None), ghosts=degree == 2)]
    names = ['pad <"é">', "a/b"]
    fields = {
        name: h.function(h.space(m, degree), h.linear)
        for name, m in zip(names, meshes, strict=True)
    }
    series = dm.TimeSeries(shared_path / "new folder" / "run.pvd", h.WORLD)
    series.write(0, fields)
    h.transform(meshes, shift=0.25)
    series.write(0.25, fields)
    counts = {}
    for time, name, piece in h.read_collection(shared_path / "new folder" / "run.pvd"):
        start = piece["position"] - time * (np.arange(3) < meshes[0].geometry.dim)
        np.testing.assert_allclose(piece["f"], h.linear(start.T), atol=1e-13)
        counts[time, name] = counts.get((time, name), 0) + len(piece["types"])
    totals = [mesh.topology.index_map(mesh.topology.dim).size_global for mesh in meshes]
    assert counts == {
        (t, name): n for t in (0, 0.25) for name, n in zip(names, totals, strict=True)
    }


def test_a_field_without_nodes_is_refused(shared_path):
    mesh = h.box("triangle", [0, 0], [1, 1], 3)
    field = dolfinx.fem.Function(dolfinx.fem.functionspace(mesh, ("DG", 0)))
    with pytest.raises(dm.MortarError, match="Interpolate it"):
        dm.TimeSeries(shared_path / "run.pvd").write(0, {"body": field})
