"""Runs for which MPI has few communicators left."""

import gc

import pytest
from pytest import approx

import dolfinx_mortar as dm
import helpers as h
from tests.application.cases import PRESSED, solve, write
from tests.models.coupling.test_many_bodies import communicators_left


@pytest.fixture(autouse=True)
def _no_automatic_collection():
    collecting = gc.isenabled()
    gc.collect()
    gc.disable()
    yield
    if collecting:
        gc.enable()


def test_the_output_of_many_steps_does_not_use_up_the_communicators(shared_path):
    # In parallel, each step leaves more of them to the garbage collector.
    steps = 18 if h.WORLD.size == 1 else 7
    load = "pressure = 2", f'pressure = "t"\n[time]\nend = {steps}\nstep = 1'
    with communicators_left(70):
        summary = solve(shared_path, PRESSED, load)
    assert summary["interfaces"]["joint"]["force"] == approx([0, steps], abs=1e-9)


def test_a_file_with_more_bodies_than_mpi_can_hold_is_refused(shared_path):
    write(shared_path, PRESSED)
    with communicators_left(8), pytest.raises(dm.MortarError, match="2 bodies need 10 more"):
        dm.read_mesh(shared_path / "blocks.msh")
