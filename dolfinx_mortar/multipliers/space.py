"""What all multiplier spaces have in common."""

from abc import abstractmethod
from collections.abc import Callable

import basix
import dolfinx
import numpy as np

from dolfinx_mortar.errors import MortarError
from dolfinx_mortar.geometry.overlap import Points
from dolfinx_mortar.interface.pairing import Pairing
from dolfinx_mortar.jit import F2, F3, I2

_COMPLEX_STEP = 1e-30


class MultiplierSpace(dolfinx.fem.FunctionSpace):
    """A DOLFINx space that holds the dofs of multipliers, and knows their basis on the facets.

    Attributes:
        pairing: The state of the interface.
        constrained: The space on the secondary mesh that the multipliers constrain.
        family: The family's name.
        degree: The total degree of the basis on a facet.
        facet_dofs: (owned secondary facets, functions): the blocks of dofs on each facet.
    """

    #: Whether DOLFINx's own basis of the space is that of the multipliers.
    native = False
    #: The basis is a polynomial on each of so many equal parts of an edge.
    parts = 1
    degree: int
    facet_dofs: I2

    def __init__(
        self,
        dofs: dolfinx.fem.FunctionSpace,
        pairing: Pairing,
        constrained: dolfinx.fem.FunctionSpace,
        family: str,
    ):
        super().__init__(dofs.mesh, dofs.ufl_element(), dofs._cpp_object)
        self.pairing, self.constrained, self.family = pairing, constrained, family

    def global_dofs(self) -> I2:
        """`facet_dofs` in the global numbering."""
        local = self.facet_dofs.astype(np.int32)
        return self.dofmap.index_map.local_to_global(local.ravel()).reshape(local.shape)

    def coefficients(self, function: dolfinx.fem.Function) -> F3:
        """A function's values at `facet_dofs`, (facets, functions, components). Collective."""
        return function.x.array.reshape(-1, self.dofmap.index_map_bs)[self.facet_dofs]

    @abstractmethod
    def tabulate(self, points: Points, derivatives: bool, nodal: bool = False) -> F3:
        """The basis and, if wanted, its derivatives by the facet's reference coordinates.

        With `nodal`, a dual basis gives way to the Lagrange basis of the same nodes.
        """


def with_derivatives(functions: Callable[[np.ndarray], np.ndarray], x: F2, count: int) -> F3:
    """Analytic functions of x (coordinates, points), and their first so many partial derivatives.

    A step along the imaginary axis gives a derivative to round-off, with no cancellation.
    """
    steps = 1j * _COMPLEX_STEP * np.eye(len(x))[:count, :, None]
    return np.array([functions(x), *(functions(x + step).imag / _COMPLEX_STEP for step in steps)])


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
