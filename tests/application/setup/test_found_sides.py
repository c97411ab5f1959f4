"""Cases whose sides the program finds and orders."""

import numpy as np
import pytest

import dolfinx_mortar as dm
from tests.application.cases import command, history, on_first_rank

ENDS = """
[[boundaries]]
where = "y < -0.999"
temperature = 0

[[boundaries]]
where = "y > 0.999"
temperature = 1
"""


def grid(x, y):
    """The nodes of a structured mesh, (rows, columns, 2), from two triples for `linspace`."""
    return np.stack(np.meshgrid(np.linspace(*x), np.linspace(*y)), axis=-1)


def write(folder, text, physics="heat", **grids):
    """A case, and a mesh with a group of quadrilaterals for each grid."""
    names, nodes, cells = [], [], []
    for tag, (name, points) in enumerate(grids.items(), 1):
        names.append(f'2 {tag} "{name}"')
        n = len(nodes) + 1 + np.arange(points.size // 2).reshape(points.shape[:2])
        nodes += [f"{x!r} {y!r} 0" for x, y in points.reshape(-1, 2).tolist()]
        corners = np.stack([n[:-1, :-1], n[:-1, 1:], n[1:, 1:], n[1:, :-1]], axis=-1)
        cells += [f"3 2 {tag} {tag} {a} {b} {c} {d}" for a, b, c, d in corners.reshape(-1, 4)]
    lines = ["$MeshFormat", "2.2 0 8", "$EndMeshFormat"]
    lines += ["$PhysicalNames", str(len(names)), *names, "$EndPhysicalNames"]
    for section, rows in (("Nodes", nodes), ("Elements", cells)):
        numbered = (f"{k} {row}" for k, row in enumerate(rows, 1))
        lines += [f"${section}", str(len(rows)), *numbered, f"$End{section}"]
    on_first_rank((folder / "parts.msh").write_text, "\n".join([*lines, ""]))
    heading = f'physics = "{physics}"\nmesh = "parts.msh"\n'
    on_first_rank((folder / "case.toml").write_text, heading + text)
    return folder / "case.toml"


def bodies(**keys):
    return "".join(f'bodies.{n} = {{ cells = "{n}", {more} }}\n' for n, more in keys.items())


def summary_of(case):
    return dm.run_case(case, overwrite=True, quiet=True).summary


SHIMMED = {
    "a": grid((0, 1, 5), (-1, 0, 3)),
    "b": grid((0, 1, 4), (0.005, 1, 3)),
    "s": grid((0.13, 0.58, 4), (0, 0.005, 2)),
}
SHIM_BODIES = bodies(a="conductivity = 1e6", b="conductivity = 1e6", s="conductivity = 0.005")


def test_a_shim_off_the_mesh_lines_carries_all_the_heat(shared_path):
    summary = summary_of(write(shared_path, SHIM_BODIES + ENDS, **SHIMMED))
    flows = {name: abs(joint["heat_flow"]) for name, joint in summary["interfaces"].items()}
    assert flows == pytest.approx({"a-s": 0.45, "b-s": 0.45}, rel=1e-4)
    assert summary["warnings"] == []


def test_a_listed_pair_does_not_touch_beside_a_shim(shared_path, capsys):
    text = SHIM_BODIES + 'interfaces.air.between = ["a", "b"]\n' + ENDS
    status, _, errors = command(capsys, "check", write(shared_path, text, **SHIMMED))
    assert status == 2 and "interfaces.air: Its sides never meet" in errors


@pytest.mark.parametrize(
    ("copper", "secondary"),
    [
        ("400", "board"),
        ('"1e-3 + 20*T"', "board"),
        ('{ copper = "400*(1 + y)" }', "board"),
        ("0.01", "copper"),
    ],
)
def test_a_coarse_conductor_is_not_the_secondary(copper, secondary, shared_path):
    text = bodies(board="conductivity = 1", copper=f"conductivity = {copper}")
    text += """boundaries = [
        { where = "y > 0.999", temperature = 20 },
        { where = "y < -0.0199 and x > 0.099 and x < 0.301", flux = 100 },
    ]"""
    board = grid((-0.1, 1.1, 49), (-0.02, 0, 3))
    summary = summary_of(
        write(shared_path, text, board=board, copper=grid((0.01, 1.01, 3), (0, 1, 3)))
    )
    assert summary["interfaces"]["board-copper"]["secondary"] == secondary
    if secondary == "board":
        # q t / k across the board, and under 0.1 in the copper.
        assert summary["bodies"]["board"]["max"] == pytest.approx(22.05, abs=0.05)


def sliding(folder, lift, depth):
    track = grid((0, 4, 17), (-1, 0, 2))
    track[-1, 6:13, 1] -= depth
    material = "conductivity = 1, density = 1, specific_heat = 1"
    motion = f'motion = {{ displacement = ["t", "{lift}*t"] }}'
    text = bodies(track=material, pad=f"{material}, {motion}") + "time = { end = 3, step = 0.5 }"
    summary_of(write(folder, text, track=track, pad=grid((0, 1, 4), (0, 1, 2))))
    return next(v for k, v in history(folder / "case_results").items() if "area" in k)[-6:]


def test_a_pad_does_not_touch_the_recess_that_it_passes(shared_path):
    # With its slopes, the recess spans 1.25 to 3.25.
    assert sliding(shared_path, 0, 0.004) == pytest.approx([0.75, 0.25, 0, 0, 0.25, 0.75])


def test_a_pad_that_lifts_a_little_still_touches(shared_path):
    assert sliding(shared_path, 0.001, 0) == pytest.approx([1] * 6)


ELASTIC = bodies(a="young = 1, poisson = 0", b="young = 1, poisson = 0")
HELD = 'boundaries = [{ where = "y < -0.999", displacement = [0, 0] }]\n'
NAMED = """
[interfaces.glue]
secondary = { body = "a", where = "y > -0.01" }
primary = { body = "b", where = "y < 0.1" }
"""


@pytest.mark.parametrize(
    ("level", "joint", "warning"),
    [
        (-0.002, "", "interfaces.a-b: The faces of the tie of 'a' with 'b' overlap by about 0.002"),
        (0.002, "", None),
        (0.06, NAMED, "interfaces.glue: It bridges a gap of 0.06"),
        (0.06, NAMED + "search_distance = 0.07", None),
    ],
)
def test_check_warns_of_an_overlap_and_an_unasked_gap(level, joint, warning, shared_path, capsys):
    blocks = {"a": grid((0, 1, 5), (-1, 0, 3)), "b": grid((0, 1, 4), (level, 1, 3))}
    case = write(shared_path, ELASTIC + HELD + joint, "elasticity", **blocks)
    status, _, errors = command(capsys, "check", case)
    assert status == 0
    assert warning in errors if warning else errors == ""


def test_an_overlap_too_deep_to_touch_warns(shared_path, capsys):
    blocks = {"a": grid((0, 1, 5), (-1, 0, 3)), "b": grid((0, 1, 6), (0, 1, 3))}
    blocks["b"][0, 3:, 1] -= 0.04
    _, _, errors = command(
        capsys, "check", write(shared_path, ELASTIC + HELD, "elasticity", **blocks)
    )
    assert "overlap by too much to touch" in errors


def ring(radii, count):
    r, angle = np.moveaxis(grid((*radii, 2), (0, np.pi, count + 1)), -1, 0)
    return np.stack([r * np.cos(angle), r * np.sin(angle)], axis=-1)


def test_coarse_polygons_of_one_circle_give_no_warning(shared_path, capsys):
    held = 'boundaries = [{ where = "hypot(x, y) < 0.51", displacement = [0, 0] }]'
    case = write(shared_path, ELASTIC + held, "elasticity", a=ring((0.5, 1), 3), b=ring((1, 2), 8))
    assert command(capsys, "check", case)[::2] == (0, "")


def conductors(*names):
    return bodies(**dict.fromkeys(names, "conductivity = 1"))


COOLED = "boundaries = [{ convection = { coefficient = 1, ambient = 0 } }]\n"
LISTED = 'interfaces = { p.between = ["a", "b"], q.between = ["a", "base"] }\n'


@pytest.mark.parametrize(
    ("gap", "listed", "warns"), [(0.03, "", True), (0.03, LISTED, False), (3e-5, "", False)]
)
def test_a_tie_through_the_air_between_neighbours_warns(gap, listed, warns, shared_path, capsys):
    blocks = {
        "a": grid((0, 2, 3), (0, 2, 3)),
        "b": grid((2 + gap, 4, 3), (0, 2, 3)),
        "base": grid((0, 4, 6), (-1, 0, 2)),
    }
    case = write(shared_path, conductors(*blocks) + listed + ENDS, **blocks)
    status, _, errors = command(capsys, "check", case)
    assert status == 0
    warning = "interfaces.a-b: It ties 'a' and 'b' only across a gap of 0.03, although both are"
    assert warning in errors if warns else errors == ""


@pytest.mark.parametrize(
    "joint", ["", 'interfaces.j = { between = ["a", "b"], search_distance = 0.1 }']
)
def test_a_recess_that_only_the_nodes_show_warns(joint, shared_path, capsys):
    pin = ring((0.5, 1), 10)
    pin[4:7, 1] *= 0.975
    case = write(shared_path, conductors("a", "b") + COOLED + joint, a=pin, b=ring((1, 2), 8))
    status, _, errors = command(capsys, "check", case)
    assert status == 0
    assert errors == "" if joint else "interfaces.a-b: It bridges a gap of about 0.019" in errors


def test_a_wavy_face_that_is_partly_found_beside_a_flush_one_warns(shared_path, capsys):
    blocks = {"a": grid((0, 8, 15), (0, 2, 2)), "b": grid((0, 8, 49), (-2, 0, 2))}
    for x in blocks.values():
        x[..., 1] += 0.2 * np.sin(1.5 * np.maximum(x[..., 0] - 2, 0)) ** 3
    case = write(shared_path, conductors(*blocks) + COOLED, **blocks)
    assert "of the area that is about as close" in command(capsys, "check", case)[2]
