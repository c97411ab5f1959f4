"""The boundary conditions of heat conduction."""

from dataclasses import KW_ONLY, dataclass

from numpy.typing import ArrayLike
from ufl.core.expr import Expr

from dolfinx_mortar.models.coefficients import Coefficients, Value
from dolfinx_mortar.models.conditions import Condition, Load, Prescribed
from dolfinx_mortar.models.fields import Field
from dolfinx_mortar.models.heat.solid import Solid
from dolfinx_mortar.models.ranges import NOT_NEGATIVE

__all__ = ["Convection", "Flux", "Temperature"]


@dataclass(frozen=True, eq=False)
class Boundary(Condition):
    """The base of these conditions."""

    solid: Solid
    facets: ArrayLike


@dataclass(frozen=True, eq=False)
class Temperature(Boundary, Prescribed):
    """A prescribed temperature.

    Attributes:
        solid: The solid that it acts on.
        facets: Local indices of exterior facets of the solid's mesh.
        value: The temperature.
    """

    value: Value


@dataclass(frozen=True, eq=False)
class Flux(Boundary, Load):
    """A heat flux, which acts wherever no contact covers the facets.

    Attributes:
        solid: The solid that it acts on.
        facets: Local indices of exterior facets of the solid's mesh.
        value: The power that enters through a unit of area.
    """

    value: Value

    def supply(self, field: Field, values: Coefficients) -> list[Expr]:
        return [values.scalar(self, "value")]


@dataclass(frozen=True, eq=False)
class Convection(Boundary, Load):
    """The flux coefficient * (T - ambient) out of the solid, wherever no contact covers it.

    Attributes:
        solid: The solid that it acts on.
        facets: Local indices of exterior facets of the solid's mesh.
        coefficient: The heat transfer coefficient, which must not be negative.
        ambient: The temperature of the surroundings.
    """

    _: KW_ONLY
    coefficient: Value
    ambient: Value

    def supply(self, field: Field, values: Coefficients) -> list[Expr]:
        h = values.scalar(self, "coefficient", NOT_NEGATIVE)
        return [h * values.scalar(self, "ambient"), -h * field.trial]
