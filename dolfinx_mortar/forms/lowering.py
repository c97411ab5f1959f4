"""Turns an interface integrand into a compiled function of values at one point.

Every function, gradient and geometric quantity becomes an entry of one of four vectors: test,
trial, point data and constants. What remains is a form without derivatives on one abstract cell,
and FFCx compiles that to the tensor D in the local matrix, the sum of weight B^T D B.
"""

from dataclasses import dataclass
from math import prod
from types import ModuleType

import basix.ufl
import dolfinx.jit
import numpy as np
import ufl
from ufl import classes
from ufl.algorithms import estimate_total_polynomial_degree, extract_coefficients
from ufl.core.expr import Expr

from dolfinx_mortar.errors import MortarError
from dolfinx_mortar.forms.form_cache import precompile
from dolfinx_mortar.forms.geometric_quantities import GEOMETRY, degree_on_facet
from dolfinx_mortar.forms.structure import couplings
from dolfinx_mortar.forms.turning import on_image, require_sign
from dolfinx_mortar.interface.interface import RESTRICTIONS, FacetValues
from dolfinx_mortar.interface.map_values import MapTerms, MapValues
from dolfinx_mortar.interface.pairing import PRIMARY, SECONDARY, Pairing
from dolfinx_mortar.jit import I1
from dolfinx_mortar.multipliers.space import AnyFunction, multipliers_in
from dolfinx_mortar.tabulation.sub_elements import SubElement, require_supported, sub_elements

_POINT = ufl.Mesh(basix.ufl.element("Lagrange", "interval", 1, shape=(1,)))
#: The four vectors. The first two have the numbers of UFL's arguments.
_TEST, _TRIAL, _DATA, _CONSTANTS = range(4)
_UNSUPPORTED = (
    classes.CellAvg,
    classes.FacetAvg,
    classes.BaseFormOperator,
    classes.Derivative,
    classes.ReferenceValue,
)


@dataclass
class Slot:
    """A terminal on one side. Its entries run over its components, then value and gradient.

    Attributes:
        terminal: The UFL terminal.
        side: `SECONDARY` or `PRIMARY`.
        sub: Of a function, the sub-element that the slot holds.
        derivatives: 1 for the value alone, 1 + the dimension with the gradient.
        start: Its first entry in its vector.
    """

    terminal: classes.Terminal
    side: int
    sub: SubElement | None = None
    derivatives: int = 1
    start: int = 0

    @property
    def numbers(self) -> I1:
        """For each entry of the value, the number of its component. Symmetric ones share it."""
        if self.sub is not None:
            return self.sub.numbers
        shape = self.terminal.ufl_shape
        return np.arange(prod(shape)).reshape(shape)

    @property
    def components(self) -> int:
        """The number of independent components."""
        return int(self.numbers.max()) + 1

    @property
    def size(self) -> int:
        """The number of its entries."""
        return self.components * self.derivatives


class Integrand:
    """An expanded integrand on an interface, with its terminals found.

    Attributes:
        slots: The terminals, in the order of their first use.
        degree: The total polynomial degree on a flat, affine facet, or UFL's estimate for it.
    """

    def __init__(self, expression: Expr, pairing: Pairing):
        self._pairing = pairing
        self._map = MapTerms(pairing)
        self.slots: list[Slot] = []
        #: A coefficient of the right shape and degree for each (slot, whether its gradient).
        self._stand_ins: dict[tuple[int, bool], Expr] = {}
        self._done: dict[tuple[Expr, int | None], Expr] = {}
        self._expression = self._replace(expression, None)
        self._keep_used()
        self.degree = estimate_total_polynomial_degree(self._expression)

    def _keep_used(self) -> None:
        """Forget the sub-elements that indexing has dropped, as the velocity's in a pressure."""
        used = set(extract_coefficients(self._expression))
        self._stand_ins = {key: found for key, found in self._stand_ins.items() if found in used}
        for (index, gradient), stand_in in self._stand_ins.items():
            slot = self.slots[index]
            if slot.sub is not None:
                require_supported(slot.sub.element)
            if gradient:
                slot.derivatives = 1 + stand_in.ufl_shape[-1]

    def _replace(self, node: Expr, side: int | None) -> Expr:
        if (node, side) not in self._done:
            self._done[node, side] = self._replace_once(node, side)
        return self._done[node, side]

    def _replace_once(self, node: Expr, side: int | None) -> Expr:
        if isinstance(node, classes.ConstantValue | classes.MultiIndex):
            return node
        if isinstance(node, classes.Restricted):
            if side not in (None, RESTRICTIONS[node.side()]):
                raise MortarError(f"{node} is restricted to both sides. Remove one restriction.")
            return self._replace(node.ufl_operands[0], RESTRICTIONS[node.side()])
        if isinstance(node, classes.Variable):
            return self._replace(node.ufl_operands[0], side)
        if isinstance(node, classes.Terminal):
            return self._mapped(node, side, gradient=False)
        if isinstance(node, classes.Grad):
            if not isinstance(node.ufl_operands[0], classes.FormArgument):
                raise _unsupported(f"The second derivative {node}")
            return self._mapped(node.ufl_operands[0], side, gradient=True)
        if isinstance(node, classes.ReferenceGrad):
            raise _unsupported(f"The derivative of {type(node.ufl_operands[0]).__name__}")
        if isinstance(node, _UNSUPPORTED):
            raise _unsupported(type(node).__name__)
        operands = (self._replace(operand, side) for operand in node.ufl_operands)
        return node._ufl_expr_reconstruct_(*operands)

    def _mapped(self, terminal: classes.Terminal, restriction: int | None, gradient: bool) -> Expr:
        """What stands for a terminal or its gradient, under the map of a periodic interface."""
        value = self._stand_in(terminal, restriction, gradient)
        if _side_of(terminal, restriction, self._pairing) == SECONDARY:
            return value
        return on_image(terminal, value, self._map, lambda term: self._replace(term, PRIMARY))

    def _stand_in(
        self, terminal: classes.Terminal, restriction: int | None, gradient: bool
    ) -> Expr:
        side = _side_of(terminal, restriction, self._pairing)
        if not isinstance(terminal, classes.FormArgument):
            return self._slot_stand_in(Slot(terminal, side), gradient)
        slots = [Slot(terminal, side, sub) for sub in sub_elements(terminal.ufl_element())]
        values = [self._slot_stand_in(slot, gradient) for slot in slots]
        if not terminal.ufl_element().is_mixed:
            return values[0]
        # The value of a mixed element is the vector of all entries of its sub-elements' values.
        return ufl.as_tensor(
            [
                value[(*entry, ...)] if entry else value
                for slot, value in zip(slots, values, strict=True)
                for entry in np.ndindex(slot.numbers.shape)
            ]
        )

    def _slot_stand_in(self, slot: Slot, gradient: bool) -> Expr:
        index = self._slot_index(slot)
        if (index, gradient) not in self._stand_ins:
            side = self._pairing.sides[slot.side]
            shape = slot.numbers.shape
            if gradient:
                shape += (side.mesh.geometry.dim,)
            degree = degree_on_facet(slot.terminal, slot.sub, side, gradient)
            self._stand_ins[index, gradient] = ufl.Coefficient(_space(shape, degree))
        return self._stand_ins[index, gradient]

    def _slot_index(self, new: Slot) -> int:
        """The index of a slot, which is added at its first use."""
        for index, slot in enumerate(self.slots):
            same_kind = slot.side == new.side and type(slot.terminal) is type(new.terminal)
            if same_kind and slot.terminal == new.terminal and slot.sub == new.sub:
                return index
        self.slots.append(new)
        return len(self.slots) - 1

    def couplings(self, rank: int) -> list[tuple[int, ...]]:
        """The slots of the test and the trial function of each term."""
        arguments = {
            stand_in: (self.slots[index].terminal.number(), index)
            for (index, _), stand_in in self._stand_ins.items()
            if isinstance(self.slots[index].terminal, classes.Argument)
        }
        return couplings(self._expression, rank, arguments.get)

    def require_sign(self) -> None:
        """Refuse a term that couples anti-periodic sides without their sign."""
        if self._pairing.maps is not None and self._pairing.maps.changes_sign:
            terminals = {
                stand_in: (self.slots[index].terminal, self.slots[index].side)
                for (index, _), stand_in in self._stand_ins.items()
            }
            require_sign(self._expression, terminals)

    def compile(
        self, form_compiler_options: dict | None, jit_options: dict | None
    ) -> "CompiledIntegrand":
        """Number the slots' entries and compile. Collective."""
        groups: list[list[Slot]] = [[], [], [], []]
        for index in sorted({index for index, _ in self._stand_ins}):
            slot = self.slots[index]
            group = groups[_vector_of(slot.terminal)]
            slot.start = sum(other.size for other in group)
            group.append(slot)
        sizes = [sum(slot.size for slot in group) for group in groups]
        # UFL has no empty vectors.
        sizes = [max(size, 1) for size in sizes]
        vectors = (
            ufl.TestFunction(_space((sizes[_TEST],))),
            ufl.TrialFunction(_space((sizes[_TRIAL],))),
            ufl.Coefficient(_space((sizes[_DATA],))),
            ufl.Constant(_POINT, (sizes[_CONSTANTS],)),
        )
        mapping = {}
        for (index, gradient), stand_in in self._stand_ins.items():
            slot = self.slots[index]
            entries = slot.start + np.arange(slot.size).reshape(-1, slot.derivatives)
            entries = entries[slot.numbers]
            entries = entries[..., 1:] if gradient else entries[..., 0]
            mapping[stand_in] = _gather(vectors[_vector_of(slot.terminal)], entries)
        form = ufl.replace(self._expression, mapping) * ufl.dx(domain=_POINT, degree=0)
        options = {**(form_compiler_options or {}), "scalar_type": np.float64}
        jit_options = precompile(self._pairing.comm, form, options, jit_options)
        compiled, module, _ = dolfinx.jit.ffcx_jit(
            self._pairing.comm, form, form_compiler_options=options, jit_options=jit_options
        )
        function = compiled.form_integrals[0].tabulate_tensor_float64
        address = int(module.ffi.cast("uintptr_t", function))
        shape = sizes[_TEST], sizes[_TRIAL]
        return CompiledIntegrand(address, shape, groups[_DATA], groups[_CONSTANTS], module)


@dataclass
class CompiledIntegrand:
    """A compiled integrand: its address, the shape of D, and the slots that it reads."""

    address: int
    shape: tuple[int, int]
    data: list[Slot]
    constants: list[Slot]
    #: Keeps the code loaded.
    module: ModuleType


def _space(shape: tuple[int, ...], degree: int = 0) -> ufl.FunctionSpace:
    element = basix.ufl.element("DG", "interval", degree, shape=shape or None)
    return ufl.FunctionSpace(_POINT, element)


def _vector_of(terminal: classes.Terminal) -> int:
    if isinstance(terminal, classes.Argument):
        return terminal.number()
    return _CONSTANTS if isinstance(terminal, classes.Constant) else _DATA


def _gather(vector: Expr, entries: np.ndarray) -> Expr:
    if entries.ndim == 0:
        return vector[int(entries)]
    return ufl.as_tensor([_gather(vector, some) for some in entries])


def _unsupported(what: str) -> MortarError:
    return MortarError(
        f"{what} is not supported in an integral over Interface.dS. Interpolate the expression "
        "into a Function, or write it with functions, first derivatives, constants, "
        f"and {', '.join(kind.__name__ for kind in GEOMETRY)}."
    )


def _side_of(terminal: classes.Terminal, restriction: int | None, pairing: Pairing) -> int:
    """The side on which a terminal is evaluated; refuses one that cannot be."""
    if isinstance(terminal, dolfinx.fem.Constant):
        return SECONDARY
    if isinstance(terminal, FacetValues | MapValues):
        if terminal.pairing is not pairing:
            raise MortarError(
                "An indicator or a sign is used with the dS of another interface than its own."
            )
        return terminal.side
    if isinstance(terminal, classes.FormArgument):
        V = terminal.ufl_function_space()
        multipliers = multipliers_in(V)
        has_dofs = multipliers or isinstance(V, dolfinx.fem.FunctionSpace)
        has_values = isinstance(terminal, classes.Argument | AnyFunction)
        if not (has_dofs and has_values):
            raise _unsupported(f"{terminal}, which is UFL's and not DOLFINx's,")
        if isinstance(terminal, dolfinx.fem.Function) and terminal.dtype != np.float64:
            raise _unsupported(f"The function {terminal} of type {terminal.dtype}")
        if multipliers and multipliers.pairing is pairing:
            return SECONDARY
        if not multipliers and V.component() and V.mesh.topology.dim < V.mesh.geometry.dim:
            raise MortarError(
                f"{terminal} lies in a subspace of multipliers, which is not supported on an "
                "interface. Index the whole function in UFL, as in lam[i]."
            )
    elif type(terminal) not in GEOMETRY:
        raise _unsupported(type(terminal).__name__)

    domain = ufl.domain.extract_unique_domain(terminal)
    sides = [k for k in (SECONDARY, PRIMARY) if pairing.sides[k].mesh.ufl_domain() == domain]
    name = str(terminal) if isinstance(terminal, classes.FormArgument) else type(terminal).__name__
    if not sides:
        raise MortarError(
            f"{name} belongs to neither mesh of the interface that it is integrated over, nor to "
            "its multipliers. Check that the term has the dS of the right interface."
        )
    if restriction is None:
        if len(sides) == 2 and not isinstance(terminal, classes.SpatialCoordinate):
            raise MortarError(
                f"Both sides of the interface belong to one mesh, so {name} is ambiguous. "
                "Restrict it to the secondary side with ('+') or to the primary with ('-')."
            )
        return sides[0]
    if restriction not in sides and isinstance(terminal, classes.FormArgument):
        raise MortarError(
            f"{name} lives on the {pairing.sides[sides[0]].name} mesh, but is restricted to the "
            f"{pairing.sides[restriction].name} side. With a mesh for each side, write a jump as "
            "u1 - u2 and leave out the restrictions."
        )
    return restriction
