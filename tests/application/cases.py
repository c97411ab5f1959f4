"""Case files on two stacked unit blocks, and ways to run them and read their results."""

import csv

import dolfinx_mortar as dm
import helpers as h
import two_blocks
from dolfinx_mortar.application.cli.main import main

SOLID = {"cells": ("tetrahedron", "hexahedron"), "divisions": (2, 3)}
JOINT = """
[interfaces.joint]
secondary = { body = "upper", facets = "upper_bottom" }
primary = { body = "lower", facets = "lower_top" }
conductance = 4
"""
#: Resistances of 1/2, 1/4 and 1/4 in series carry 100, with 50 and 75 at the joint.
STEADY = f"""
physics = "heat"
mesh = "blocks.msh"

[bodies.lower]
cells = "lower"
conductivity = 2

[bodies.upper]
cells = "upper"
conductivity = 4

[[boundaries]]
body = "lower"
facets = "lower_bottom"
temperature = 0

[[boundaries]]
facets = "upper_top"
temperature = 100
{JOINT}
[probes]
inside = {{ body = "upper", at = [0.3, 1.6] }}
"""
#: The upper block slides off to the right. Friction makes 3 * 0.5 on each unit of covered length.
SLIDING = f"""
physics = "heat"
mesh = "blocks.msh"

[bodies.lower]
cells = "lower"
conductivity = 2
density = 2
specific_heat = 1

[bodies.upper]
cells = "upper"
conductivity = 4
density = 1
specific_heat = 3
initial = "1 + x"
motion = {{ displacement = ["0.5*t", 0] }}
{JOINT}friction = {{ coefficient = 0.3, pressure = 10 }}

[time]
end = 0.6
step = 0.1

[probes]
inside = {{ body = "upper", at = [0.3, 1.6] }}
"""
PRESSED = """
physics = "elasticity"
mesh = "blocks.msh"
bodies.lower = { cells = "lower", young = 1000, poisson = 0.25 }
bodies.upper = { cells = "upper", young = 1000, poisson = 0.25 }
interfaces.joint = { secondary = "upper", primary = "lower" }
probes.top = { body = "upper", at = [1, 2] }

[[boundaries]]
where = "x < 1e-9"
displacement = { x = 0 }

[[boundaries]]
where = "y < 1e-9"
displacement = { y = 0 }

[[boundaries]]
facets = "upper_top"
pressure = 2
"""


def on_first_rank(function, *arguments, **keywords):
    h.WORLD.barrier()
    if h.WORLD.rank == 0:
        function(*arguments, **keywords)
    h.WORLD.barrier()


def edited(text, *changes):
    """The text with each (old, new) replaced once."""
    for old, new in changes:
        assert old in text, old
        text = text.replace(old, new, 1)
    return text


def write(folder, text, *changes, **mesh):
    """Write case.toml, and blocks.msh unless it is there; give the former's path."""

    def files():
        if mesh or not (folder / "blocks.msh").exists():
            two_blocks.build(folder / "blocks.msh", **mesh)
        (folder / "case.toml").write_text(edited(text, *changes), encoding="utf-8")

    on_first_rank(files)
    return folder / "case.toml"


def solve(folder, text, *changes, **mesh):
    """The summary of a case, whose results go to the folder case_results."""
    return dm.run_case(write(folder, text, *changes, **mesh), overwrite=True, quiet=True).summary


def command(capsys, *arguments):
    """The exit status, and the output and the errors of all ranks together."""
    capsys.readouterr()
    status = main([str(argument) for argument in arguments])
    assert set(h.WORLD.allgather(status)) == {status}
    return status, *("".join(h.WORLD.allgather(text)) for text in capsys.readouterr())


def history(folder):
    with (folder / "history.csv").open(encoding="utf-8", newline="") as file:
        return {
            name: list(map(float, cells)) for name, *cells in zip(*csv.reader(file), strict=True)
        }


def contents(folder):
    h.WORLD.barrier()
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}
