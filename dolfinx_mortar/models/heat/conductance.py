"""The conductance of a contact: given, from a pressure, across a gap, and by radiation."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import ufl
from ufl.core.expr import Expr

from dolfinx_mortar.errors import Fault, MortarError
from dolfinx_mortar.models.coefficients import Coefficients, Value
from dolfinx_mortar.models.coupling.law import Joint
from dolfinx_mortar.models.heat.solid import TemperatureField
from dolfinx_mortar.models.ranges import FRACTION, NOT_NEGATIVE, POSITIVE, Range

#: Where faces close, a conductance that depends on the gap is at most this multiple of the
#: secondary cell's own. What it leaves of a jump is as many times less than the drop in that cell.
_CLOSED = 1e9
UP_TO_INFINITE = Range("zero or more", lambda value: value >= 0)


@dataclass(frozen=True, eq=False, kw_only=True)
class PressureLaw:
    """The conductance coefficient * (pressure / hardness) ** exponent.

    Attributes:
        coefficient: The conductance where the pressure equals the hardness.
        pressure: The contact pressure. Where it is not positive, the conductance is zero.
        hardness: The pressure's scale, usually the hardness of the softer solid.
        exponent: A positive number.
    """

    coefficient: Value
    pressure: Value
    hardness: Value = 1.0
    exponent: float = 1.0


@dataclass(frozen=True, eq=False, kw_only=True)
class GapRadiation:
    """The flux sigma (T1^4 - T2^4) / (1 / e1 + 1 / e2 - 1) between parallel grey faces.

    The temperatures are absolute ones, so the model needs `absolute_zero`.

    Attributes:
        emissivity: e1 of the secondary face and e2 of the primary, each between 0 and 1. In a
            function of (x, t, T), T is the temperature of that face.
    """

    emissivity: Sequence[Value]


def conduction(joint: Joint[TemperatureField], law: Value | PressureLaw) -> Expr:
    """The value of a contact's field `conductance`."""
    values = joint.values
    if isinstance(law, PressureLaw):
        return _under_pressure(law, values)
    unchecked = replace(values, checks=[]).scalar(joint.law, "conductance", NOT_NEGATIVE)
    if not joint.region.holds_gap(unchecked):
        return values.scalar(joint.law, "conductance", NOT_NEGATIVE)
    conductance = values.scalar(joint.law, "conductance", UP_TO_INFINITE)
    limit = _CLOSED * joint.secondary.trace("+").stiffness()
    # Unlike min_value, this keeps an infinite slope out of the Jacobian, and does not hide NaN.
    return ufl.conditional(ufl.gt(conductance, limit), limit, conductance)


def _under_pressure(law: PressureLaw, values: Coefficients) -> Expr:
    pressure = ufl.max_value(values.scalar(law, "pressure"), 0)
    load = pressure / values.scalar(law, "hardness", POSITIVE)
    # This only checks the exponent, which UFL needs as a number.
    values.scalar(law, "exponent", POSITIVE)
    return values.scalar(law, "coefficient", NOT_NEGATIVE) * load ** float(law.exponent)


def radiation(joint: Joint[TemperatureField], law: GapRadiation) -> Expr:
    """The radiant flux over the jump of the temperature, with which every method can take it."""
    sides = joint.secondary.function("+"), joint.primary.function("-")
    return radiation_between(joint, law, joint.values, sides)


def radiation_between(
    joint: Joint[TemperatureField], law: GapRadiation, values: Coefficients, sides: Sequence[Expr]
) -> Expr:
    """The same on the region of some values, for these temperatures of the two sides."""
    if not isinstance(law, GapRadiation):
        raise MortarError(f"The radiation of {joint.name} must be a GapRadiation, not {law!r}.")
    if not isinstance(law.emissivity, list | tuple | np.ndarray) or len(law.emissivity) != 2:
        raise MortarError(
            f"The emissivity of {joint.name} must be a list of two: [secondary, primary].",
            fault=Fault(law, ("emissivity",)),
        )
    emissivities, temperatures = [], []
    for k, T in enumerate(sides):
        of_side = replace(values, region=replace(values.region, unknown=T))
        emissivities.append(of_side.item(law, "emissivity", k, FRACTION))
        # An iterate may lie below absolute zero, and heat must still flow from warm to cold.
        temperatures.append(
            abs((joint.secondary, joint.primary)[k].absolute(T, values.region.body.mesh))
        )
    e1, e2 = emissivities
    T1, T2 = temperatures
    either = e1 + e2 - e1 * e2
    exchange = ufl.conditional(ufl.gt(either, 0), e1 * e2 / either, 0)
    return joint.secondary.stefan_boltzmann * exchange * (T1**2 + T2**2) * (T1 + T2)
