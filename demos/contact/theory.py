"""Closed-form solutions for elastic contact, in N and mm.

A material is a dictionary with `young` and `poisson`. Cylinders and rings are in plane strain.
"""

import numpy as np

STEEL = {"young": 210e3, "poisson": 0.3}
ALUMINIUM = {"young": 70e3, "poisson": 0.3}


def contact_modulus(*materials):
    """E*, for which 1 / E* is the sum of (1 - nu²) / E."""
    return 1 / sum((1 - m["poisson"] ** 2) / m["young"] for m in materials)


def hertz_cylinder(load, radius, *materials):
    """The half-width and the peak pressure under a load per unit of length."""
    a = np.sqrt(4 * load * radius / (np.pi * contact_modulus(*materials)))
    return a, 2 * load / (np.pi * a)


def hertz_sphere(force, radius, *materials):
    """The radius of the contact and the peak pressure."""
    a = np.cbrt(3 * force * radius / (4 * contact_modulus(*materials)))
    return a, 3 * force / (2 * np.pi * a**2)


def ellipse(r, a):
    """sqrt(1 - r² / a²) up to a, and zero beyond. It takes arrays or UFL expressions."""
    square = 1 - (r / a) ** 2
    return ((square + abs(square)) / 2) ** 0.5


def partial_slip(r, a, c):
    """Cattaneo's and Mindlin's shear traction over mu p0, if the contact sticks up to c."""
    return ellipse(r, a) - c / a * ellipse(r, c)


def mindlin_shift(limit, fraction, a, material):
    """How far two like bodies shift under a fraction of the force at which they slide."""
    shear_modulus = material["young"] / (2 * (1 + material["poisson"]))
    compliance = 2 * (2 - material["poisson"]) / shear_modulus
    return 3 * limit * compliance / (16 * a) * (1 - (1 - fraction) ** (2 / 3))


def mindlin_loss(limit, fraction, a, material):
    """The work of friction in a cycle between that force and its opposite."""
    stuck = 1 - fraction
    shape = 1 - stuck ** (5 / 3) - 5 / 6 * fraction * (1 + stuck ** (2 / 3))
    return 24 / 5 * limit * mindlin_shift(limit, 1, a, material) * shape


def lame_pressure(overlap, radii, inner, outer):
    """The pressure between two rings, from the radii of the bore, the joint and the outside."""
    a, b, c = radii

    def compliance(material, thickness_term, sign):
        nu = material["poisson"]
        return (thickness_term + sign * nu / (1 - nu)) / contact_modulus(material)

    shrinks = compliance(inner, (b**2 + a**2) / (b**2 - a**2), -1)
    widens = compliance(outer, (c**2 + b**2) / (c**2 - b**2), +1)
    return overlap / b / (shrinks + widens)
