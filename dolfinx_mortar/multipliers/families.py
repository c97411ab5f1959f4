"""The choice of a multiplier space by the name of its family."""

from collections.abc import Callable
from typing import NamedTuple

import dolfinx
import numpy as np

from dolfinx_mortar.errors import MortarError, require_known
from dolfinx_mortar.interface.interface import Interface, pairing_of
from dolfinx_mortar.interface.pairing import SECONDARY, Pairing
from dolfinx_mortar.jit import compile_kernels
from dolfinx_mortar.multipliers.dual import AxisymmetricDuals, DualMultipliers
from dolfinx_mortar.multipliers.nodal import NodalMultipliers
from dolfinx_mortar.multipliers.polynomial import PolynomialMultipliers
from dolfinx_mortar.multipliers.space import Multipliers, MultiplierSpace, require_lagrange
from dolfinx_mortar.tabulation import kernels


class Family(NamedTuple):
    """The class of a family of multipliers, and the range of its degree."""

    create: Callable[[Pairing, dolfinx.fem.FunctionSpace, str, int], Multipliers]
    lowest: int
    highest: int | None = None


FAMILIES = {
    "continuous": Family(NodalMultipliers, lowest=1),
    "discontinuous": Family(NodalMultipliers, lowest=0),
    "dual": Family(DualMultipliers, lowest=1, highest=2),
    "dual-constant": Family(DualMultipliers, lowest=1, highest=1),
    "dual-broken": Family(DualMultipliers, lowest=1, highest=1),
    "dual-cubic": Family(DualMultipliers, lowest=1, highest=1),
    "polynomial": Family(PolynomialMultipliers, lowest=0),
}


def multiplier_space(
    interface: Interface,
    V: dolfinx.fem.FunctionSpace,
    family: str,
    degree: int | None = None,
    *,
    axisymmetric: bool = False,
) -> dolfinx.fem.FunctionSpace:
    """A space of Lagrange multipliers with the value shape of `V`. Collective.

    Args:
        interface: The multipliers live on its secondary facets.
        V: The space on the secondary mesh that they constrain, of Lagrange elements. It may be a
            subspace, such as `W.sub(0)`, which is best not collapsed.
        family: "continuous" (Lagrange functions that may jump at sharp edges), "discontinuous",
            "dual" (biorthogonal to the Lagrange functions on the covered part of each facet),
            its variants "dual-constant", "dual-broken" (both for 2D) and "dual-cubic", or
            "polynomial" (Legendre polynomials on each smooth piece of the interface).
        degree: By default that of `V`, or one less for "discontinuous". For a dual family, the
            degree of the Lagrange functions that it is dual to. "polynomial" has no default.
        axisymmetric: For 2D forms with the weight r = x[0]. It makes a dual family biorthogonal
            under that weight, and changes no other family.

    Returns:
        A DOLFINx function space. Except for "polynomial", its mesh is that of the secondary facets.
    """
    if not isinstance(interface, Interface) or not isinstance(V, dolfinx.fem.FunctionSpace):
        raise MortarError("multiplier_space takes an Interface, a function space and a family.")
    pairing = pairing_of(interface)
    if V.mesh.ufl_domain() != pairing.sides[SECONDARY].mesh.ufl_domain():
        raise MortarError(
            "The function space is not on the secondary mesh, where multipliers live. Give the "
            "space of the secondary side, or swap the sides of the interface."
        )
    require_known("multiplier family", family, FAMILIES)
    require_lagrange(V)
    create, lowest, highest = FAMILIES[family]
    if degree is None and family != "polynomial":
        degree = max(V.ufl_element().embedded_superdegree - 1 + lowest, lowest)
    if not isinstance(degree, int | np.integer) or degree < lowest:
        raise MortarError(
            f"Give {family} multipliers a degree that is an integer from {lowest} up, "
            f"not {degree!r}."
        )
    if highest is not None and degree > highest:
        raise MortarError(
            f"There are no {family} multipliers of degree {degree}. Use the 'continuous' family, "
            f"or give degree={highest}."
        )
    if axisymmetric and V.mesh.geometry.dim != 2:
        raise MortarError("Axisymmetric multipliers need 2D meshes, with x as the radius.")
    if axisymmetric and create is DualMultipliers:
        create = AxisymmetricDuals
    compile_kernels(pairing.comm, kernels)
    return MultiplierSpace(create(pairing, V, family, int(degree)))
