"""Multiplier spaces on the secondary side of an interface."""

import basix
import basix.ufl
import dolfinx
import numpy as np

from dolfinx_mortar.errors import MortarError, unknown_name
from dolfinx_mortar.geometry import reference
from dolfinx_mortar.interface.interface import Interface, pairing_of
from dolfinx_mortar.interface.pairing import SECONDARY, Pairing
from dolfinx_mortar.jit import F2, F3, I2, compile_kernels
from dolfinx_mortar.multipliers.dual import dual_coefficients
from dolfinx_mortar.parallel import Ghosts
from dolfinx_mortar.tabulation import kernels
from dolfinx_mortar.tabulation.elements import FacetElement

FAMILIES = ("continuous", "discontinuous", "dual")
#: A facet is wholly covered, or affine, if it misses that by less than this share.
_WHOLE = 1e-12


def multiplier_space(
    interface: Interface, V: dolfinx.fem.FunctionSpace, family: str, degree: int | None = None
) -> dolfinx.fem.FunctionSpace:
    """A space of Lagrange multipliers with the value shape of `V`. Collective.

    Args:
        interface: The multipliers live on its secondary facets.
        V: The space on the secondary mesh that they constrain.
        family: "continuous" (Lagrange functions that may jump at sharp edges), "discontinuous",
            or "dual" (biorthogonal to the hat functions on the covered part of each facet).
        degree: By default that of `V`, or one less for "discontinuous".

    Returns:
        A DOLFINx function space on a mesh of the secondary facets.
    """
    if not isinstance(interface, Interface) or not isinstance(V, dolfinx.fem.FunctionSpace):
        raise MortarError("multiplier_space takes an Interface, a function space and a family.")
    pairing = pairing_of(interface)
    if V.mesh.ufl_domain() != pairing.sides[SECONDARY].mesh.ufl_domain():
        raise MortarError(
            "The function space is not on the secondary mesh, where multipliers live. Give the "
            "space of the secondary side, or swap the sides of the interface."
        )
    if family not in FAMILIES:
        raise MortarError(unknown_name("multiplier family", family, FAMILIES))
    require_lagrange(V)
    lowest = 0 if family == "discontinuous" else 1
    if degree is None:
        degree = max(V.ufl_element().embedded_superdegree - 1 + lowest, lowest)
    if not isinstance(degree, int | np.integer) or degree < lowest:
        raise MortarError(
            f"The degree of {family} multipliers is an integer from {lowest} up, not {degree!r}."
        )
    if family == "dual" and degree > 1:
        raise MortarError(
            f"There are no dual multipliers of degree {degree}. Use the 'continuous' family, or "
            "give degree=1."
        )
    return MultiplierSpace(pairing, V, family, int(degree))


def require_lagrange(V: dolfinx.fem.FunctionSpace) -> None:
    """Refuse a space whose functions are not plain polynomials, component by component."""
    element = V.ufl_element()
    if (
        element.is_mixed
        or element.is_quadrature
        or element.is_symmetric
        or element.map_type != basix.MapType.identity
        or element.basix_element.value_size != 1
        or element.polyset_type != basix.PolysetType.standard
        or V.element.needs_dof_transformations
    ):
        raise MortarError(
            f"The element {element} is not supported on an interface. Use scalar or vector "
            "Lagrange elements, and ufl.MixedFunctionSpace to combine spaces."
        )
    if len(V.component()) > 0:
        raise MortarError(
            "A subspace, as from V.sub(i), is not supported on an interface. "
            "Index the function in UFL, as in u[i], or collapse the subspace."
        )


class MultiplierSpace(dolfinx.fem.FunctionSpace):
    """A Lagrange space on an interface's trace mesh that knows its family.

    A dual space shares the dofs of the continuous one. Interface integrals use its dual basis.
    DOLFINx sees the hat functions, which is the usual way to draw a dual multiplier.

    Attributes:
        pairing: The state of the interface.
        constrained: The space on the secondary mesh that the multipliers constrain.
        facet_dofs: (owned secondary facets, dofs of a facet): local dofs.
    """

    def __init__(self, pairing: Pairing, V: dolfinx.fem.FunctionSpace, family: str, degree: int):
        compile_kernels(pairing.comm, kernels)
        trace, shape = pairing.trace, pairing.sides[SECONDARY].shape
        element = basix.ufl.element(
            "Lagrange",
            shape,
            degree,
            discontinuous=family == "discontinuous",
            shape=V.value_shape or None,
        )
        space = dolfinx.fem.functionspace(trace.mesh, element)
        super().__init__(trace.mesh, element, space._cpp_object)
        self.pairing, self.constrained, self.family = pairing, V, family
        self.facet_dofs: I2 = self.dofmap.list[trace.cells].astype(np.int64)
        self.ghosts = Ghosts(pairing.comm, self.dofmap.index_map)
        self._degree = 2 * reference.total_degree(shape, degree)
        self._nodal = FacetElement(element.basix_element, shape, derivatives=False)
        points, weights = reference.quadrature(shape, self._degree)
        values = reference.tabulate_on_facets(element.basix_element, shape, points, 0)[0, 0]
        #: The mass matrix of a facet of unit area.
        self.unit_mass: F2 = values.T @ (values * (weights / weights.sum())[:, None])
        self._version = 0

    def covered_mass(self) -> F3:
        """The mass matrix of the nodal functions on the covered part of each owned facet."""
        self._refresh()
        return self._mass

    def basis(self) -> F3 | None:
        """(facets, functions, nodal functions), or None if the basis is the nodal one."""
        self._refresh()
        return self._basis

    def _refresh(self) -> None:
        if self._version == self.pairing.version:
            return
        overlap = self.pairing.overlap
        surface = overlap.secondary
        special = surface.curved | (np.abs(overlap.covered / surface.areas - 1) > _WHOLE)
        special[surface.patches.facet[surface.distortion > _WHOLE]] = True
        self._mass = self.unit_mass * np.where(special, 0, surface.areas)[:, None, None]
        only_facet, unit = np.zeros(len(special), dtype=np.int64), np.ones((1, 1, 1))
        scalars = np.array([[0, 1], [0, 1]])
        for points in overlap.quadrature(self._degree, facets=special):
            table = self._nodal.tabulate(only_facet, points, SECONDARY)
            local = kernels.contract(table, table, unit, scalars, points.weights, points.offsets)
            np.add.at(
                self._mass, points.facets[SECONDARY], local.reshape(-1, *self.unit_mass.shape)
            )
        self._basis = None
        if self.family == "dual":
            self._basis = np.tile(dual_coefficients(self.unit_mass[None]), (len(special), 1, 1))
            special &= overlap.covered > 0
            self._basis[special] = dual_coefficients(self._mass[special])
        self._version = self.pairing.version
