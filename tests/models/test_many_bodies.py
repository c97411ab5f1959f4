"""An assembly that would exhaust MPI's communicators is refused before DOLFINx aborts."""

from mpi4py import MPI

import pytest

import dolfinx_mortar as dm
from dolfinx_mortar.models.checks import require_communicators


def test_too_many_bodies_are_refused_and_the_communicators_given_back():
    with pytest.raises(dm.MortarError, match=r"communicators.*one body"):
        require_communicators(MPI.COMM_WORLD, 100_000, 100_000)
    require_communicators(MPI.COMM_WORLD, 30, 50)
