"""The periodic cell and the magnetic rotor, against their formulas."""

import numpy as np

from demos import magnetic_rotor, periodic_cell


def test_the_cell_converges_to_hills_stiffness_at_second_order(shared_path):
    materials = periodic_cell.MATERIALS["hill"]
    errors = []
    for n in (2, 4):
        matrix, fibre = periodic_cell.cell(shared_path, n)
        exact = periodic_cell.hill(fibre, materials)
        found = periodic_cell.effective_stiffness(matrix, fibre, materials)
        errors.append(np.abs(found - exact).max() / exact.max())
    assert errors[1] < 1e-3
    assert np.log2(errors[0] / errors[1]) > 1.7


def test_the_stiffness_does_not_depend_on_where_the_cell_is_cut(shared_path):
    glass = periodic_cell.MATERIALS["glass"]
    shifted = periodic_cell.effective_stiffness(*periodic_cell.cell(shared_path), glass)
    centred = periodic_cell.effective_stiffness(
        *periodic_cell.cell(shared_path, corner=(-0.5, -0.5)), glass
    )
    np.testing.assert_allclose(shifted, centred, atol=1e-3 * centred.max())
    np.testing.assert_allclose(shifted, shifted.T, atol=1e-9 * centred.max())


def test_the_rotors_potential_converges_at_second_order_at_every_angle(shared_path):
    angles = np.radians([0, 25, 60, 100, -170, 400])
    coarse, fine = (
        np.array(
            [e for _, e in magnetic_rotor.turn(magnetic_rotor.sectors(shared_path, n), angles)]
        )
        for n in (2, 4)
    )
    assert fine.max() < 3e-3
    assert np.log2(coarse / fine).min() > 1.8
