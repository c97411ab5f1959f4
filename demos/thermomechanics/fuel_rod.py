"""The data of a fuel pellet in its cladding, and its steady state in plane strain, in SI units."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

#: The radii of the pellet, and of the inside and the outside of the cladding.
SURFACE, INSIDE, OUTSIDE = 4.10e-3, 4.13e-3, 4.70e-3
STRESS_FREE = 300.0
COOLANT = 600.0
PELLET = {"young": 200e9, "poisson": 0.3, "expansion": 10e-6, "conductivity": 3.0}
CLADDING = {"young": 80e9, "poisson": 0.35, "expansion": 6e-6, "conductivity": 17.0}


class State(NamedTuple):
    """The gap, the pressure on the pellet, and the temperature of its centre."""

    gap: float
    pressure: float
    centre: float


def conductance(x, t, T, gap, pressure):
    """That of the gas and of the asperities, on the pellet's surface."""
    return 0.25 / (gap + 10e-6) + 2e-4 * pressure


def growth(material, radius, mean):
    """How far a surface of an unloaded disc or ring moves, from its mean temperature."""
    return (1 + material["poisson"]) * material["expansion"] * radius * (mean - STRESS_FREE)


def compliance():
    """How far a unit of pressure opens the gap, by Lamé's solution."""
    a, b, c = SURFACE, INSIDE, OUTSIDE
    nu = PELLET["poisson"]
    shrinks = a * (1 + nu) * (1 - 2 * nu) / PELLET["young"]
    nu = CLADDING["poisson"]
    widens = a * (1 + nu) * ((1 - 2 * nu) * b**2 + c**2) / (c**2 - b**2) / CLADDING["young"]
    return shrinks + widens


def exact(power):
    """The state at a power per metre. All of it crosses the gap and the cladding."""
    a, b, c = SURFACE, INSIDE, OUTSIDE
    slope = power / (2 * np.pi * CLADDING["conductivity"])
    inside = COOLANT + slope * np.log(c / b)
    cladding_mean = COOLANT + slope * (0.5 - b**2 * np.log(c / b) / (c**2 - b**2))
    rise = power / (4 * np.pi * PELLET["conductivity"])

    def state(surface):
        free_gap = (
            b + growth(CLADDING, b, cladding_mean) - a - growth(PELLET, a, surface + rise / 2)
        )
        return State(max(free_gap, 0), max(-free_gap, 0) / compliance(), surface + rise)

    def excess(surface):
        gap, pressure, _ = state(surface)
        h = conductance(None, None, None, gap, pressure)
        return 2 * np.pi * a * h * (surface - inside) - power

    return state(brentq(excess, inside, inside + 1000))
