"""The primary side of a joint as a method sees it, which on a periodic one is its image."""

import ufl
from ufl.core.expr import Expr

from dolfinx_mortar.interface.map_values import MapTerms, turned
from dolfinx_mortar.models.coupling.method import SideValues
from dolfinx_mortar.models.fields import Field


def image_side(field: Field, terms: MapTerms) -> SideValues:
    """A field's trace on the primary side, with the sign and the rotation of the map."""
    side = field.trace("-")
    if terms.rotation is not None:
        side = side._replace(
            flux=_with_turned_material(side.flux, field, terms.rotation),
            test_flux=_with_turned_material(side.test_flux, field, terms.rotation),
            modulus=_with_turned_material(side.modulus, field, terms.rotation),
        )
    sign = terms.sign
    return side._replace(
        u=sign * side.u, v=sign * side.v, flux=sign * side.flux, test_flux=sign * side.test_flux
    )


def _with_turned_material(expression: Expr, field: Field, rotation: Expr) -> Expr:
    """An interface turns the field and the normal, but not the numbers of an anisotropic material.

    So they are turned back to meet the material in its own axes, and the result is turned again.
    """
    functions = field.trial, field.test, field.function
    turning = *functions, *map(ufl.grad, functions), ufl.FacetNormal(field.body.mesh)
    in_own_axes = {quantity: turned(quantity, rotation.T) for quantity in turning}
    return turned(ufl.replace(expression, in_own_axes), rotation)
