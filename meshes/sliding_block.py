"""Mesh an iron cube between two copper bars, each body on its own.

The file is in metres. In centimetres, the bodies are

    lid    (0, 5) x (0, 1) x (2, 3)   structured hexahedra
    block  (2, 3) x (0, 1) x (1, 2)   unstructured tetrahedra
    base   (0, 5) x (0, 1) x (0, 1)   structured hexahedra

and each has the facet groups <body>_bottom and <body>_top.
"""

import argparse
from pathlib import Path

import gmsh

CENTIMETRE = 0.01
BAR_LENGTH = 5
# How many times finer the block is than the base.
BLOCK_REFINEMENT = 1.3


def build(path: str | Path, resolution: int = 8) -> None:
    """Write the mesh, in a Gmsh session of its own. Call it on one rank only.

    Args:
        path: The .msh file to write.
        resolution: Cells per centimetre in the base. The lid has one more.
    """
    if resolution < 1:
        raise ValueError(f"The resolution must be at least 1, not {resolution}.")
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        gmsh.option.setNumber("Mesh.ScalingFactor", CENTIMETRE)
        gmsh.option.setNumber("Mesh.MeshSizeMax", 1 / (BLOCK_REFINEMENT * resolution))
        gmsh.option.setNumber("Mesh.MeshSizeFromPoints", 0)
        volumes = {
            "base": _add_bar(0, resolution),
            "block": gmsh.model.occ.addBox(2, 0, 1, 1, 1, 1),
            "lid": _add_bar(2, resolution + 1),
        }
        gmsh.model.occ.synchronize()
        for name, volume in volumes.items():
            _add_groups(name, volume)
        gmsh.model.mesh.generate(3)
        gmsh.write(str(path))
    finally:
        gmsh.finalize()


def _add_bar(z: float, resolution: int) -> int:
    """Sweep a point along the three axes, which gives evenly spaced hexahedra."""
    entity = (0, gmsh.model.occ.addPoint(0, 0, z))
    for step in [(BAR_LENGTH, 0, 0), (0, 1, 0), (0, 0, 1)]:
        layers = [max(step) * resolution]
        entity = gmsh.model.occ.extrude([entity], *step, layers, recombine=True)[1]
    return entity[1]


def _add_groups(name: str, volume: int) -> None:
    faces = [tag for _, tag in gmsh.model.getBoundary([(3, volume)], oriented=False)]
    faces.sort(key=lambda tag: gmsh.model.occ.getCenterOfMass(2, tag)[2])
    gmsh.model.addPhysicalGroup(3, [volume], name=name)
    gmsh.model.addPhysicalGroup(2, faces[:1], name=f"{name}_bottom")
    gmsh.model.addPhysicalGroup(2, faces[-1:], name=f"{name}_top")


def main() -> None:
    """Build the mesh that the command line asks for."""
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("path", nargs="?", default="sliding_block.msh", help="file to write")
    parser.add_argument("--resolution", type=int, default=8, help="cells per cm (default: 8)")
    try:
        build(**vars(parser.parse_args()))
    except ValueError as error:
        parser.error(str(error))


if __name__ == "__main__":
    main()
