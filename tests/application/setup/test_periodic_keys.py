"""The keys `periodic` and `sectors`."""

import numpy as np
import pytest

import dolfinx_mortar as dm
from meshes import polygons
from meshes.polygons import Edge, Shape
from tests.application.cases import edited, on_first_rank, solve

#: The rim's temperature changes its sign from quarter to quarter, as x y does. With so little
#: capacity that is the solution at all times, wherever the rotor has turned.
MACHINE = """
physics = "heat"
exact = "x*y"
time = { end = 1, step = 0.25 }
materials.light = { conductivity = 1, density = 1e-9, specific_heat = 1 }
bodies.rotor = { mesh = "rotor.msh", material = "light", motion.rotation.angle = "3 + 4*t" }
bodies.stator = { mesh = "stator.msh", material = "light" }
boundaries = [{ body = "stator", facets = "stator_rim", temperature = "x*y" }]

[interfaces.rotor_cut]
secondary = { body = "rotor", facets = "rotor_end" }
primary = { body = "rotor", facets = "rotor_start" }
periodic = { rotation = { angle = "pi/2" }, sign = -1 }

[interfaces.stator_cut]
secondary = { body = "stator", facets = "stator_end" }
primary = { body = "stator", facets = "stator_start" }
periodic = { rotation = { center = [0, 0], angle = "2*pi/4" }, sign = -1 }

[interfaces.gap]
between = [{ body = "rotor", facets = "rotor_slide" }, { body = "stator", facets = "stator_slide" }]
sectors = { count = 4, sign = -1 }
"""
SHAPES = {
    "rotor": [Edge((0, 0), 9, "start"), Edge((1, 0), 20, "slide", (0, 0)), Edge((0, 1), 11, "end")],
    "stator": [
        Edge((1, 0), 5, "start"),
        Edge((1.5, 0), 20, "rim", (0, 0)),
        Edge((0, 1.5), 6, "end"),
        Edge((0, 1), 17, "slide", (0, 0)),
    ],
}


def run(folder, *changes, **options):
    for name, edges in SHAPES.items():
        on_first_rank(polygons.build, folder / f"{name}.msh", name, Shape([edges]))
    on_first_rank((folder / "case.toml").write_text, edited(MACHINE, *changes))
    return dm.run_case(folder / "case.toml", quiet=True, **options).summary


def test_a_rotor_turns_through_the_ends_of_an_anti_periodic_sector(shared_path):
    summary = run(shared_path)
    assert summary["warnings"] == []
    # The norm of x y on the quarter of a disc.
    assert summary["errors"]["l2"] < 3e-3 * np.sqrt(np.pi * 1.5**6 / 96)
    for figures in summary["interfaces"].values():
        assert figures["coverage"] == pytest.approx(1)


def test_a_restart_finds_the_rotor_in_the_sector_that_it_has_reached(shared_path):
    heavy = "1e-9", "5"
    whole = run(shared_path, heavy)
    run(shared_path, heavy, ("end = 1", "end = 0.5"), overwrite=True)
    resumed = run(shared_path, heavy, restart=True)
    for key in ("min", "max", "mean"):
        assert resumed["bodies"]["rotor"][key] == pytest.approx(whole["bodies"]["rotor"][key])


def test_a_warm_sector_under_pressure_has_the_strain_of_the_whole_disc(shared_path):
    """The strain is 0.01 * 2 - 4 * (1 - 0.25) / 100 in each direction."""
    warm = """
physics = "thermomechanics"
plane = "stress"
materials.steel = { conductivity = 1, young = 100, poisson = 0.25, expansion = 0.01 }
bodies.rotor = { mesh = "rotor.msh", material = "steel" }
bodies.stator = { mesh = "stator.msh", material = "steel" }
probes.inside = { body = "rotor", at = [0.3, 0.6] }
boundaries = [
    { body = "stator", facets = "stator_rim", temperature = 2 },
    { body = "stator", facets = "stator_rim", pressure = 4 },
    { body = "stator", nodes = { where = "x > 1.4999" }, displacement = { y = 0 } },
]
"""
    head = MACHINE[: MACHINE.index("[interfaces")]
    summary = run(shared_path, (head, warm), *[(", sign = -1", "")] * 3)
    assert summary["warnings"] == []
    # The two polygons differ by 1e-3 of their radius.
    assert summary["displacements"]["inside"] == pytest.approx([-0.003, -0.006], rel=1e-3)


#: One period of a stack of two layers. The lower one's heat leaves it equally at both faces.
LAYERS = """
physics = "heat"
mesh = "blocks.msh"
bodies.lower = { cells = "lower", conductivity = 1, source = 6 }
bodies.upper = { cells = "upper", conductivity = 1, source = "-T" }
other_interfaces = {}

[interfaces.period]
secondary = { body = "upper", facets = "upper_top" }
primary = { body = "lower", facets = "lower_bottom" }
periodic.translation = [0, 2]
"""


def test_bodies_that_a_period_joins_are_still_tied_where_they_touch(shared_path):
    interfaces = solve(shared_path, LAYERS)["interfaces"]
    assert set(interfaces) == {"period", "lower-upper"}
    for figures in interfaces.values():
        assert abs(figures["heat_flow"]) == pytest.approx(3, rel=1e-2)


ROTATION = 'rotation = { angle = "pi/2" }'


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"pi/2"', '"-pi/3"', r"rotor_cut\.periodic: The sides do not meet"),
        ('"pi/2"', "90", r"rotor_cut\.periodic: The angle must be in radians"),
        (ROTATION, "translation = [1, 0, 2]", r"periodic\.translation: The mesh is 2D"),
        (ROTATION, f"translation = [1, 0], {ROTATION}", "either a translation or a rotation"),
        ("count = 4", "count = 4, axis = [0, 0, 1]", r"gap\.sectors: A rotation in 2D has no axis"),
        ("sectors = { count = 4,", "periodic = { translation = [1, 0],", "in place of between"),
        ('{ body = "rotor", facets = "rotor_slide" }', '"rotor"', r"gap\.sectors: Such faces"),
        ("count = 4, sign = -1", "count = 4", r"gap\.sectors: On 'rotor', it has another sign"),
    ],
)
def test_a_bad_map_is_refused_by_its_key(shared_path, old, new, message):
    with pytest.raises(dm.MortarError, match=message):
        run(shared_path, (old, new))
