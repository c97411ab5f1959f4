"""The mesh of the `example` command."""

import math
from pathlib import Path
from tempfile import TemporaryDirectory

import gmsh


def block_on_plate() -> bytes:
    """An MSH file of a block of hexahedra that stands askew on a plate of tetrahedra."""
    gmsh.option.setNumber("Mesh.MeshSizeMax", 0.003)
    model = gmsh.model
    occ = model.occ
    foot = occ.addRectangle(-0.01, -0.01, 0, 0.02, 0.02)
    occ.rotate([(2, foot)], 0, 0, 0, 0, 0, 1, math.radians(30))
    heated, block, *_ = occ.extrude([(2, foot)], 0, 0, 0.01, numElements=[5], recombine=True)
    bottom = occ.addRectangle(-0.03, -0.02, -0.005, 0.06, 0.04)
    _, plate, *_ = occ.extrude([(2, bottom)], 0, 0, 0.005)
    occ.synchronize()
    for _, edge in model.getBoundary([(2, foot)], oriented=False):
        model.mesh.setTransfiniteCurve(edge, 11)
    model.mesh.setTransfiniteSurface(foot)
    model.mesh.setRecombine(2, foot)
    groups = {"block": block, "plate": plate, "heated": heated, "cooled": (2, bottom)}
    for name, (dim, tag) in groups.items():
        model.addPhysicalGroup(dim, [tag], name=name)
    model.mesh.generate(3)
    with TemporaryDirectory() as scratch:
        path = Path(scratch, "mesh.msh")
        gmsh.write(str(path))
        return path.read_bytes()
