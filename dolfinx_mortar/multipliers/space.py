"""What all multipliers have in common, and the DOLFINx space that users get for them."""

from abc import abstractmethod
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import basix
import dolfinx
import numpy as np
import ufl

from dolfinx_mortar.errors import MortarError
from dolfinx_mortar.geometry.overlap import Points
from dolfinx_mortar.interface.pairing import Pairing
from dolfinx_mortar.jit import F1, F2, F3, I2
from dolfinx_mortar.parallel import Ghosts, IndexMap

#: The imaginary step for derivatives, in reference coordinates. Its square is below round-off.
_COMPLEX_STEP = 1e-30


class DofMap(NamedTuple):
    """The distribution of dofs, under DOLFINx's names."""

    index_map: IndexMap
    index_map_bs: int

    @property
    def bs(self) -> int:
        """The size of the blocks of dofs, which is that of the index map."""
        return self.index_map_bs


class Multipliers(ufl.FunctionSpace):
    """The numbering of multipliers and their basis on the facets. Construction is collective.

    It serves as a space in interface integrals, and holds no communicator once `holder` is None.

    Attributes:
        holder: A DOLFINx space with the same dofs.
        pairing: The state of the interface.
        constrained: The space on the secondary mesh that the multipliers constrain.
        family: The family's name.
        degree: The total degree of the basis on a facet.
        facet_dofs: (owned secondary facets, functions): the blocks of dofs on each facet.
    """

    #: Whether DOLFINx's own basis of the holder is that of the multipliers.
    native = False
    #: The basis is a polynomial on each of this number of equal parts of an edge.
    parts = 1
    degree: int
    facet_dofs: I2

    def __init__(
        self,
        holder: dolfinx.fem.FunctionSpace,
        pairing: Pairing,
        constrained: dolfinx.fem.FunctionSpace,
        family: str,
    ):
        domain = ufl.Mesh(holder.mesh.ufl_domain().ufl_coordinate_element())
        super().__init__(domain, holder.ufl_element())
        self.holder: dolfinx.fem.FunctionSpace | None = holder
        self.pairing = pairing
        self.constrained = constrained
        self.family = family
        self.dofmap = DofMap(IndexMap(holder.dofmap.index_map), holder.dofmap.index_map_bs)
        self.ghosts = Ghosts(pairing.comm, self.dofmap.index_map)

    def global_dofs(self) -> I2:
        """`facet_dofs` in the global numbering."""
        return self.dofmap.index_map.local_to_global(self.facet_dofs)

    def coefficients(self, function: "AnyFunction") -> F3:
        """A function's values at `facet_dofs`, (facets, functions, components). Collective."""
        return function.x.array.reshape(-1, self.dofmap.index_map_bs)[self.facet_dofs]

    def prepare(self) -> None:
        """Fetch what `tabulate` needs for the facets that this rank now integrates. Collective."""

    @abstractmethod
    def tabulate(self, points: Points, derivatives: bool, nodal: bool = False) -> F3:
        """The basis and, if wanted, its derivatives by the facet's reference coordinates.

        With `nodal`, a dual basis gives way to the Lagrange basis of the same nodes.
        """


class MultiplierSpace(dolfinx.fem.FunctionSpace):
    """The DOLFINx space of some multipliers. It takes over their holder."""

    def __init__(self, multipliers: Multipliers):
        holder = multipliers.holder
        multipliers.holder = None
        assert holder is not None
        super().__init__(holder.mesh, holder.ufl_element(), holder._cpp_object)
        self.multipliers = multipliers


def multipliers_in(V: ufl.FunctionSpace) -> Multipliers | None:
    """The multipliers of a space, or None for any other space."""
    if isinstance(V, MultiplierSpace):
        return V.multipliers
    return V if isinstance(V, Multipliers) else None


class _Values(NamedTuple):
    array: F1
    scatter_forward: Callable[[], None]


class BareFunction(ufl.Coefficient):
    """A function of multipliers that holds no communicator. It has a DOLFINx function's `x`."""

    dtype = np.float64

    def __init__(self, multipliers: Multipliers):
        super().__init__(multipliers)
        self.function_space = multipliers
        index_map, size = multipliers.dofmap
        blocks = np.zeros((index_map.size_local + index_map.num_ghosts, size))
        self.x = _Values(blocks.ravel(), lambda: multipliers.ghosts.update(blocks))

    @classmethod
    def like(cls, function: "AnyFunction") -> "BareFunction":
        """A zero function of the same multipliers."""
        multipliers = multipliers_in(function.function_space)
        assert multipliers is not None
        return cls(multipliers)


#: A function with values at dofs.
AnyFunction: TypeAlias = dolfinx.fem.Function | BareFunction  # noqa: UP040, for isinstance


def with_derivatives(functions: Callable[[np.ndarray], np.ndarray], x: F2, count: int) -> F3:
    """Analytic functions of x (coordinates, points), and their derivatives by the first `count`.

    A step along the imaginary axis gives a derivative to round-off, with no cancellation.
    """
    steps = 1j * _COMPLEX_STEP * np.eye(len(x))[:count, :, None]
    derivatives = [functions(x + step).imag / _COMPLEX_STEP for step in steps]
    return np.array([functions(x), *derivatives])


def value_layout(V: dolfinx.fem.FunctionSpace) -> dict[str, object]:
    """The arguments that give a Basix element the shape and the symmetry of a space's values."""
    return {"shape": V.value_shape or None, "symmetry": V.ufl_element().is_symmetric or None}


def require_lagrange(V: dolfinx.fem.FunctionSpace) -> None:
    """Refuse a space whose functions are not plain polynomials, component by component."""
    element = V.ufl_element()
    if element.is_mixed:
        raise MortarError(
            "Multipliers constrain one field, but the space has a mixed element. Give the field's "
            "subspace, such as V.sub(0)."
        )
    if (
        element.is_quadrature
        or element.map_type != basix.MapType.identity
        or element.basix_element.value_size != 1
        or element.polyset_type != basix.PolysetType.standard
        or V.element.needs_dof_transformations
    ):
        raise MortarError(
            f"The element {element} is not supported by multiplier_space. Give a Lagrange or "
            "discontinuous Lagrange space on the secondary mesh with the multipliers' value shape. "
            "For the normal flux of a Raviart-Thomas or BDM field, that is the pressure's space."
        )
