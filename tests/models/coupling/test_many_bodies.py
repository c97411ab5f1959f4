"""Models whose contacts would need more communicators than MPI has."""

import gc
from contextlib import contextmanager, suppress
from itertools import pairwise

from mpi4py import MPI

import dolfinx
import numpy as np
import pytest

import dolfinx_mortar as dm
from dolfinx_mortar import elasticity, heat
from helpers import box, face, nodal_error


@contextmanager
def communicators_left(count):
    """Use up all but so many, as a large assembly does."""
    # The garbage of earlier tests would give some back in the middle of this one.
    gc.collect()
    taken = []
    with suppress(MPI.Exception):
        while True:
            taken.append(MPI.COMM_SELF.Dup())
    for _ in range(count):
        taken.pop().Free()
    try:
        yield
    finally:
        for comm in taken:
            comm.Free()


def row_of_squares(count=4):
    """The meshes, and their faces at each x."""
    meshes = [box("quadrilateral", (k, 0), (k + 1, 1), 2 + k % 2) for k in range(count)]
    return meshes, [(face(mesh, k, 0), face(mesh, k + 1, 0)) for k, mesh in enumerate(meshes)]


def room_for_solids(count):
    """Enough for the solids and the reserve, but not for the meshes of three contacts."""
    return 48 + count * (2 if MPI.COMM_WORLD.size == 1 else 4) + 2


@pytest.mark.parametrize("conductivity", [1.0, lambda x, t, T: 1 + T], ids=["linear", "nonlinear"])
def test_heat_crosses_more_contacts_than_can_have_a_mesh(conductivity):
    meshes, faces = row_of_squares()
    solids = [heat.Solid(mesh, conductivity=conductivity) for mesh in meshes]
    contacts = [
        heat.Contact((a, right), (b, left))
        for (a, (_, right)), (b, (left, _)) in pairwise(zip(solids, faces, strict=True))
    ]
    ends = [
        heat.Temperature(solids[0], faces[0][0], 2),
        heat.Temperature(solids[3], faces[3][1], 0),
    ]
    with communicators_left(room_for_solids(4)):
        model = heat.Model(solids, ends, contacts)
        model.solve_steady()
    # The integral of the conductivity from 0 to 2, over the length.
    flow = (4 if callable(conductivity) else 2) / 4
    for contact in contacts:
        assert not isinstance(model.fluxes[contact], dolfinx.fem.Function)
        assert model.heat_flow(contact) == pytest.approx(flow, rel=1e-9)


def test_force_crosses_more_ties_than_can_have_a_mesh():
    meshes, faces = row_of_squares()
    solids = [elasticity.Solid(mesh, young=10, poisson=0) for mesh in meshes]
    ties = [
        elasticity.Tie((a, right), (b, left))
        for (a, (_, right)), (b, (left, _)) in pairwise(zip(solids, faces, strict=True))
    ]
    held = elasticity.Displacement(solids[0], faces[0][0], [0, 0])
    pulled = elasticity.Traction(solids[3], faces[3][1], [3, 0])
    with communicators_left(room_for_solids(4)):
        model = elasticity.Model(solids, [held, pulled], ties)
        model.solve()
    assert not isinstance(model.problem.u[-1], dolfinx.fem.Function)
    assert nodal_error(model.displacements[solids[3]], lambda x: [0.3 * x[0], 0 * x[0]]) < 1e-10
    np.testing.assert_allclose(model.force(ties[1]), [3, 0], atol=1e-10)
    np.testing.assert_allclose(model.reaction(held), [-3, 0], atol=1e-10)
    assert nodal_error(model.traction(ties[1]).normal, lambda x: 3 + 0 * x[0]) < 1e-10


def test_too_many_bodies_are_refused():
    solids = [heat.Solid(mesh, conductivity=1) for mesh in row_of_squares()[0]]
    with communicators_left(50), pytest.raises(dm.MortarError, match=r"communicators.*one body"):
        heat.Model(solids)
