"""The demos of further elements and of eigenmodes give their known answers."""

import numpy as np
import pytest
import ufl

from demos import beam_modes, curl_curl, stokes_darcy
from tests import shuffled

pytestmark = pytest.mark.filterwarnings("error")


def rates(coarse, fine):
    return {name: np.log2(coarse[name] / fine[name]) for name in coarse}


def test_stokes_darcy_flow_converges_at_the_elements_rates_and_loses_no_mass():
    (coarse, _), (fine, leak) = (stokes_darcy.solve(*stokes_darcy.meshes(n)) for n in (4, 8))
    assert rates(coarse, fine) == pytest.approx({"u": 3, "p": 2, "w": 2, "φ": 2}, abs=0.1)
    assert abs(leak) < 1e-13


def test_stokes_darcy_flow_does_so_on_shuffled_and_lopsided_meshes():
    (coarse, _), (fine, leak) = (
        stokes_darcy.solve(
            shuffled.box("triangle", 0, (2 * n, 3 * n)), shuffled.box("triangle", -1, (5 * n, n))
        )
        for n in (3, 6)
    )
    assert min(rates(coarse, fine).values()) > 1.9
    assert abs(leak) < 1e-13


def test_curl_curl_converges_at_first_order():
    coarse, fine = (curl_curl.solve(*curl_curl.meshes(n)) for n in (1, 2))
    assert rates(coarse, fine) == pytest.approx({"E": 1, "curl E": 1}, abs=0.1)


def test_curl_curl_is_exact_for_a_field_of_its_space_on_shuffled_meshes():
    meshes = [mesh for mesh, _ in shuffled.stack(("tetrahedron", "tetrahedron"))]
    errors = curl_curl.solve(*meshes, exact=lambda x: ufl.cross(ufl.as_vector([1, 2, 3]), x))
    assert max(errors.values()) < 1e-11


def test_the_tied_beam_has_the_modes_of_the_uncut_one_and_of_beam_theory():
    tied = beam_modes.tied(8)
    np.testing.assert_allclose(tied, beam_modes.uncut(8), rtol=5e-4)
    speed = np.sqrt(beam_modes.YOUNG / beam_modes.DENSITY)
    # Euler and Bernoulli's, from the roots of cos x cosh x = -1. Shear lowers the higher modes.
    roots = np.array([1.875104, 4.694091]) / beam_modes.LENGTH
    bending = roots**2 * speed * beam_modes.HEIGHT / np.sqrt(12) / (2 * np.pi)
    np.testing.assert_allclose(tied[:2], bending, rtol=3e-3)
    # The sixth mode is the first along the beam: a quarter of a wave.
    assert tied[5] == pytest.approx(speed / (4 * beam_modes.LENGTH), rel=1e-3)
