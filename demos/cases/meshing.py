"""What the Gmsh scripts of the worked cases share."""

import argparse
from contextlib import contextmanager
from pathlib import Path

import gmsh


@contextmanager
def session(script, description):
    """Give the factor on cell sizes; then mesh, and write the file that the command line names."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("path", nargs="?", default=Path(script).with_suffix(".msh"))
    parser.add_argument("--size", type=float, default=1.0, help="a factor on all cell sizes")
    options = parser.parse_args()
    if not options.size > 0:
        parser.error("--size must be above zero")
    gmsh.initialize(readConfigFiles=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        yield options.size
        gmsh.model.mesh.generate(3)
        gmsh.write(str(options.path))
        print(f"Wrote {options.path}")
    finally:
        gmsh.finalize()


def name_cells(name, volumes, size):
    """Make a group of some (3, tag) pairs, with cells of a size."""
    gmsh.model.addPhysicalGroup(3, [tag for _, tag in volumes], name=name)
    gmsh.model.mesh.setSize(gmsh.model.getBoundary(volumes, False, False, recursive=True), size)


def name_facets(name, volumes, where):
    """Make a group of the volumes' outer faces whose centre meets where(x, y, z)."""
    faces = gmsh.model.getBoundary(volumes, oriented=False)
    chosen = [face[1] for face in faces if where(*gmsh.model.occ.getCenterOfMass(*face))]
    gmsh.model.addPhysicalGroup(2, chosen, name=name)
