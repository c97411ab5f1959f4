"""Tied linear elasticity against closed-form solutions."""

from itertools import combinations

import dolfinx
import numpy as np
import pytest
import ufl

import dolfinx_mortar as dm
import helpers as h
from dolfinx_mortar import elasticity as el
from dolfinx_mortar.models.coupling.methods import Mortar, Nitsche, Stabilised

PLANE, SPACE = ("triangle", "quadrilateral"), ("tetrahedron", "hexahedron")
METHODS = {
    "dual": Mortar("dual"),
    "mixed": Mortar("continuous"),
    "stabilised": Stabilised(),
    "nitsche": Nitsche(),
}


def tied(sides, method=None, young=1.0, poisson=0.3):
    solids = [el.Solid(mesh, young=young, poisson=poisson) for mesh, _ in sides]
    faces = [(solid, facets) for solid, (_, facets) in zip(solids, sides, strict=True)]
    return *solids, el.Tie(*faces, method=method or Mortar())


def roller(solid, value, axis):
    """The plane is free to slide."""
    components = [0 if k == axis else None for k in range(solid.mesh.geometry.dim)]
    return el.Displacement(solid, h.face(solid.mesh, value, axis), components)


def assert_uniaxial(model, pressure):
    for solid in model.displacements:
        dim = solid.mesh.geometry.dim
        expected = -pressure * np.eye(dim * dim)[-1]
        assert (
            h.largest(model.stress(solid).x.array.reshape(-1, dim * dim) - expected)
            < 1e-9 * pressure
        )


def compress(cells, method, degree):
    """With symmetry planes that touch the tie, for a soft and for a stiff material."""
    sides, last = h.stack(cells, (3, 2)), h.DIMENSION[cells[0]] - 1
    for young in (1e3, 2.1e11):
        a, b, tie = tied(sides, method, young)
        floor, pressure = roller(a, -1, last), young / 1000
        walls = [roller(solid, 0, axis) for solid in (a, b) for axis in range(last)]
        load = el.Pressure(b, h.face(b.mesh, 1), pressure)
        model = el.Model([a, b], [floor, *walls, load], [tie], degree=degree)
        model.solve()
        assert_uniaxial(model, pressure)
    return model, tie, floor, pressure


@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize("cells", h.PAIRINGS, ids="-".join)
def test_constant_stress_passes_between_any_cells(cells, degree):
    compress(cells, None, degree)


@pytest.mark.parametrize(
    ("cells", "method", "degree"),
    [
        (PLANE, METHODS["mixed"], 1),
        (PLANE, METHODS["dual"], 2),
        *[(PLANE, Stabilised(degree=l), k) for k, l in ((1, 0), (1, 1), (2, 0), (3, 2))],
        (PLANE, Stabilised("continuous"), 2),
        (PLANE, Nitsche(), 2),
        (SPACE, Stabilised(), 1),
        (SPACE, Nitsche(), 1),
    ],
    ids=lambda value: value[0] if isinstance(value, tuple) else str(value),
)
def test_constant_stress_passes_with_every_method(cells, method, degree):
    compress(cells, method, degree)


@pytest.mark.parametrize("cells", [PLANE, SPACE], ids="-".join)
def test_the_results_of_a_compression_are_those_of_the_formulas(cells, shared_path):
    model, tie, floor, p = compress(cells, None, 1)
    dim, (a, _) = h.DIMENSION[cells[0]], model.displacements
    up, nu = np.eye(dim)[-1], 0.3 * (dim == 2)
    assert h.largest(model.von_mises(a).x.array / p - np.sqrt(1 - nu + nu**2)) < 1e-9
    assert model.strain_energy() == pytest.approx(p / 1000 * (1 - nu**2), rel=1e-9)
    assert model.force(tie) / p == pytest.approx(-up, abs=1e-9)
    assert model.reaction(floor) / p == pytest.approx(up, abs=1e-9)
    assert model.moment(tie) / p == pytest.approx(-0.5 if dim == 2 else [-0.5, 0.5, 0], abs=1e-9)
    traction = model.traction(tie)
    assert (
        max(h.largest(traction.normal.x.array / p + 1), h.largest(traction.tangential.x.array / p))
        < 1e-9
    )
    dm.TimeSeries(shared_path / "tie.pvd").write(0, {"tie": traction.normal, "a": model.stress(a)})
    assert {name for _, name, _ in h.read_collection(shared_path / "tie.pvd")} == {"tie", "a"}


@pytest.mark.parametrize(("degree", "young"), [(1, 1e3), (1, 2.1e11), (2, 2.1e11)])
def test_constant_stress_passes_where_eight_bodies_meet(degree, young):
    solids = {
        low: el.Solid(
            h.box(SPACE[sum(low) % 2], np.subtract(low, 1), low, 2 + (k % 3 == 0)),
            young=young,
            poisson=0.3,
        )
        for k, low in enumerate(np.ndindex(2, 2, 2))
    }
    ties = [
        el.Tie(
            *(
                (solids[k], h.face(solids[k].mesh, 0, int(np.argmax(np.subtract(j, i)))))
                for k in (i, j)
            )
        )
        for i, j in combinations(solids, 2)
        if np.abs(np.subtract(i, j)).sum() == 1
    ]
    boundaries = [
        roller(s, -1, axis) for low, s in solids.items() for axis in range(3) if low[axis] == 0
    ]
    boundaries += [
        el.Traction(s, h.face(s.mesh, 1), [0, 0, -young]) for low, s in solids.items() if low[2]
    ]
    model = el.Model(solids.values(), boundaries, ties, degree=degree)
    model.solve()
    assert_uniaxial(model, young)


@pytest.mark.parametrize(
    ("cells", "name"),
    [*((PLANE, name) for name in METHODS), (SPACE, "dual")],
    ids=lambda v: v[:5] if isinstance(v, str) else v[0],
)
def test_a_tie_of_two_polygons_adds_no_stress_force_or_moment(cells, name):
    dim = h.DIMENSION[cells[0]]
    a, b, tie = tied(h.rings(cells, (17, 23)), METHODS[name])
    spin = np.array([0.4 * (dim == 3), -0.7 * (dim == 3), 1])
    rotation = np.cross(spin, np.eye(3)).T[:dim, :dim]
    turn = [lambda x, t, row=row: ufl.dot(ufl.as_vector(row), x) for row in rotation]
    rim = el.Displacement(b, h.facets(b.mesh, lambda x: np.hypot(x[0], x[1]) > 1.4), turn)
    bore, size = (
        h.facets(a.mesh, lambda x: np.hypot(x[0], x[1]) < 0.6),
        dolfinx.fem.Constant(a.mesh, 0.0),
    )
    x = ufl.SpatialCoordinate(a.mesh)
    load = size * ufl.as_vector([1 - 3 * x[1], 2 + x[0], x[0]][:dim])
    model = el.Model([a, b], [rim, el.Traction(a, bore, list(load))], [tie])
    model.solve()
    assert max(h.largest(model.stress(solid).x.array) for solid in (a, b)) < 1e-9

    # The support, beyond the tie, must balance the load's force and moment.
    size.value = 1
    model.solve()
    tags = dolfinx.mesh.meshtags(a.mesh, dim - 1, np.sort(bore), 1)
    ds, y = ufl.ds(1, subdomain_data=tags, domain=a.mesh), ufl.SpatialCoordinate(b.mesh)
    force = np.array([dm.assemble_scalar(component * ds) for component in load])
    assert model.reaction(rim) == pytest.approx(-force, abs=1e-9)
    assert model.force(tie) == pytest.approx(-force, abs=1e-9)
    moment = dm.assemble_scalar((x[0] * load[1] - x[1] * load[0]) * ds)
    assert np.ravel(model.moment(tie))[-1] == pytest.approx(-moment, rel=1e-9)
    if name in ("dual", "mixed"):
        # By virtual work with the rotation at the rim's nodes, and zero at all others.
        u = model.displacements[b]
        w = h.function(
            u.function_space,
            lambda y: (np.hypot(y[0], y[1]) > 1.4) * np.array([-y[1], y[0], 0 * y[0]])[:dim],
        )
        strain = ufl.sym(ufl.grad(u))
        stress = strain / 1.3 + 0.3 / (1.3 * 0.4) * ufl.tr(strain) * ufl.Identity(len(y))
        work = ufl.inner(stress, ufl.grad(w)) * ufl.dx(degree=dim + 1)
        assert dm.assemble_scalar(work) == pytest.approx(-moment, rel=1e-9)


@pytest.mark.parametrize("degree", [1, 2])
def test_lames_thick_cylinder_converges_at_the_optimal_rate(degree):
    errors = []
    for n in (1, 2):
        a, b, tie = tied(h.rings(PLANE[::-1], (48 * n, 36 * n), degree, 4 * n))
        bore = el.Pressure(a, h.facets(a.mesh, lambda x: np.hypot(x[0], x[1]) < 0.501), 1)

        def exact(x):
            return 1.3 * 0.125 * (0.4 + 2.25 / ufl.dot(x, x)) * x

        outside = h.facets(b.mesh, lambda x: np.hypot(x[0], x[1]) > 1.499)
        rim = el.Displacement(b, outside, list(exact(ufl.SpatialCoordinate(b.mesh))))
        model = el.Model([a, b], [bore, rim], [tie], degree=degree)
        model.solve()
        misses = [u - exact(ufl.SpatialCoordinate(s.mesh)) for s, u in model.displacements.items()]
        squares = [
            [dm.assemble_scalar(ufl.inner(e, e) * ufl.dx(degree=7)) for e in (m, ufl.grad(m))]
            for m in misses
        ]
        errors.append(np.sqrt(np.sum(squares, axis=0)))
    assert (np.log2(errors[0] / errors[1]) > [degree + 0.85, degree - 0.15]).all()


def test_a_cut_cantilever_bends_as_the_whole_one_does():
    def tip(*meshes):
        solids = [el.Solid(mesh, young=1e3, poisson=0.3) for mesh in meshes]
        ties = [el.Tie(*((s, h.face(s.mesh, 4, 0)) for s in solids))] if len(solids) == 2 else []
        root, end = solids[0], solids[-1]
        boundaries = [
            el.Displacement(root, h.face(root.mesh, 0, 0), [0, 0]),
            el.Traction(end, h.face(end.mesh, 10, 0), [0, -1]),
        ]
        model = el.Model(solids, boundaries, ties, degree=2, plane="stress")
        model.solve()
        return 2 * model.strain_energy()

    whole = tip(h.box("quadrilateral", [0, 0], [10, 1], (30, 3)))
    cut = tip(
        h.box("triangle", [0, 0], [4, 1], (14, 4)), h.box("quadrilateral", [4, 0], [10, 1], (18, 3))
    )
    assert cut == pytest.approx(whole, rel=1e-3)
    # Bending and shear of Timoshenko's beam.
    assert whole == pytest.approx(4 + 10 * 1.2 * 2.6 / 1e3, rel=5e-3)


def test_a_column_of_three_materials_sags_under_its_weight():
    (low, top), (high, bottom) = h.stack(PLANE, (3, 4))
    young = h.function(
        dolfinx.fem.functionspace(high, ("DG", 0)), lambda x: np.where(x[1] > 0.5, 4, 2.0)
    )
    a, b = (
        el.Solid(m, young=E, poisson=0, body_force=[0, -1]) for m, E in ((low, 1), (high, young))
    )
    floor, tie = el.Displacement(a, h.face(low, -1), [0, 0]), el.Tie((a, top), (b, bottom))
    wall = el.Displacement(a, h.face(low, -1), [None, 0])
    model = el.Model([a, b], [floor, wall], [tie], degree=2)
    model.solve()
    assert h.largest(model.displacements[b].x.array) == pytest.approx(1.5 + 0.375 / 2 + 0.125 / 4)
    assert [*model.reaction(floor), *model.reaction(wall)] == pytest.approx([0, 2, 0, 0], abs=1e-10)


@pytest.mark.parametrize("strategy", ["condensed", "fieldsplit"])
def test_multigrid_solves_a_floating_body_with_rollers_on_the_rim(strategy):
    a, b, tie = tied(h.stack(SPACE, (5, 4)))
    walls = [roller(solid, 0, axis) for solid in (a, b) for axis in range(2)]
    model = el.Model(
        [a, b],
        [roller(b, 1, 2), *walls, el.Pressure(a, h.face(a.mesh, -1), 1)],
        [tie],
        strategy=strategy,
    )
    model.solve()
    assert_uniaxial(model, 1)
    assert model.problem.solver.getIterationNumber() <= 60


@pytest.mark.parametrize(
    ("cells", "shift", "message"),
    [
        (PLANE, 0, r"solid 0, solid 1 against translation along x\."),
        (SPACE, 0, "against translation along x, translation along y, rotation about z"),
        (PLANE, 3, "solid 1 against translation along x, translation along y, rotation about z"),
    ],
)
def test_free_solids_are_refused_with_their_motions(cells, shift, message):
    a, b, tie = tied(h.stack(cells))
    b.mesh.geometry.x[:, 0] += shift
    with pytest.raises(dm.MortarError, match=message):
        el.Model([a, b], [roller(a, -1, a.mesh.geometry.dim - 1)], [tie])


@pytest.mark.parametrize(
    ("material", "value", "options", "message"),
    [
        ({"poisson": 0.5}, [0, 0], {}, "poisson"),
        ({"young": 0}, [0, 0], {}, "young must be positive"),
        ({}, [0, 0, 0], {}, "2"),
        ({}, [0, 0], {"plane": "stres"}, "Did you mean 'stress'"),
    ],
)
def test_a_bad_model_is_refused(material, value, options, message):
    a, b, tie = tied(h.stack(PLANE), **material)
    with pytest.raises(dm.MortarError, match=message):
        el.Model([a, b], [el.Displacement(a, h.face(a.mesh, -1), value)], [tie], **options)
