"""Faces that may part and slide, with Coulomb friction."""

from dataclasses import KW_ONLY, dataclass

from numpy.typing import ArrayLike
from ufl.core.expr import Expr

from dolfinx_mortar.models.coefficients import Coefficients, Value
from dolfinx_mortar.models.contact.law import Unilateral
from dolfinx_mortar.models.elasticity.solid import Solid
from dolfinx_mortar.models.ranges import NOT_NEGATIVE


@dataclass(frozen=True, eq=False)
class Contact(Unilateral):
    """Two faces that do not penetrate. The pressure between them is solved for.

    Attributes:
        secondary: A solid and local indices of its exterior facets. This side carries the
            pressure, and should be the finer one.
        primary: The same for the other side.
        friction: Coulomb's coefficient.
        clearance: The initial gap, in place of that of the meshes; negative for an overlap.
        search_distance: With a clearance, the largest distance at which facets pair up. Without
            one the reach is automatic, and this is only its least value.
        touching: With a clearance, give it only to where the faces touch by the rules of
            `find_touching`.
    """

    secondary: tuple[Solid, ArrayLike]
    primary: tuple[Solid, ArrayLike]
    _: KW_ONLY
    friction: Value = 0.0
    clearance: Value | None = None
    search_distance: float | None = None
    touching: bool = False

    def coulomb_coefficient(self, values: Coefficients) -> Expr:
        return values.scalar(self, "friction", NOT_NEGATIVE)
