"""Splits a form into ordinary integrals, by block, and interface integrals, by rule."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import dolfinx
import numpy as np
import ufl
from dolfinx.fem import FunctionSpace
from ufl.algorithms import extract_arguments, extract_coefficients
from ufl.core.expr import Expr

from dolfinx_mortar.errors import MortarError, require_known
from dolfinx_mortar.forms.adjoints import placed_right
from dolfinx_mortar.forms.interface_integral import Rule
from dolfinx_mortar.forms.lowering import Integrand
from dolfinx_mortar.forms.structure import couplings, expanded
from dolfinx_mortar.forms.subdomains import with_shared_tags
from dolfinx_mortar.interface.interface import FacetValues, Interface, pairing_of
from dolfinx_mortar.interface.map_values import MapValues
from dolfinx_mortar.interface.pairing import PRIMARY, SECONDARY, Pairing
from dolfinx_mortar.linalg.matrices import Block
from dolfinx_mortar.multipliers.space import multipliers_in

#: A UFL form, or the list or list of lists of its blocks. A block that is zero may be None or 0.
type Forms = ufl.form.BaseForm | Sequence[Forms | int | None]
#: DOLFINx's C++ object of a mesh, which is what UFL holds.
type CppMesh = dolfinx.cpp.mesh.Mesh_float64

_SCHEMES = {"default": None, "secondary": SECONDARY, "primary": PRIMARY}
_KINDS = (
    "a form without test and trial functions",
    "a linear form, with a test function and no trial function",
    "a bilinear form, with a test and a trial function",
)


class _Group(NamedTuple):
    """What ordinary integrals have in common if they are assembled together.

    A boundary term that changes is then assembled again without the bulk.
    """

    block: Block
    domain: ufl.Mesh
    integral_type: str
    subdomain_data_id: int


class Split(NamedTuple):
    """The parts of a form."""

    #: For the test and the trial functions, the space of each block that occurs.
    spaces: list[dict[int, FunctionSpace]]
    #: Whether the form has blocks at all.
    nested: bool
    #: The mesh of an integral or of a space; None if there is neither.
    mesh: CppMesh | None
    ordinary: list[tuple[Block, ufl.Form]]
    interface: list[tuple[Pairing, Expr, Rule]]


def split(form: Forms, rank: int) -> Split:
    """Check that the form has `rank` arguments, and split it."""
    spaces: list[dict[int, FunctionSpace]] = [{} for _ in range(rank)]
    nested = isinstance(form, Sequence)
    mesh = None
    ordinary: dict[_Group, list[ufl.Integral]] = {}
    interface: dict[tuple[Pairing, Rule], Expr] = {}
    for position, part in _parts(with_shared_tags(form), rank):
        arguments = _arguments(part)
        integrals = part.integrals() if isinstance(part, ufl.Form) else ()
        _require_rank(arguments, integrals, rank)
        renamed = {}
        for argument in arguments:
            number = argument.number()
            V = argument.ufl_function_space()
            block = position[number] if position else argument.part()
            nested |= block is not None
            _record(spaces[number], block or 0, V)
            mesh = mesh or V.ufl_domain().ufl_cargo()
            renamed[argument] = ufl.Argument(V, number, block or 0)
        for integral in integrals:
            mesh = mesh or integral.ufl_domain().ufl_cargo()
            integrand = expanded(integral.integrand())
            own = {argument: renamed[argument] for argument in extract_arguments(integrand)}
            if own:
                integrand = ufl.replace(integrand, own)
            if isinstance(integral.subdomain_data(), Interface):
                _add_interface(interface, integral, integrand, rank)
            else:
                _add_ordinary(ordinary, integral, integrand, rank)
    return Split(
        spaces,
        nested,
        mesh,
        [(group.block, ufl.Form(integrals)) for group, integrals in ordinary.items()],
        [(pairing, total, rule) for (pairing, rule), total in interface.items()],
    )


def _require_rank(
    arguments: Sequence[ufl.Argument], integrals: Sequence[ufl.Integral], rank: int
) -> None:
    numbers = {argument.number() for argument in arguments}
    vanishes = all(isinstance(integral.integrand(), ufl.classes.Zero) for integral in integrals)
    if numbers == set(range(rank)) or (vanishes and not numbers):
        return
    found = _KINDS[len(numbers)] if numbers in (set(), {0}, {0, 1}) else "neither"
    raise MortarError(f"Expected {_KINDS[rank]}, but this is {found}.")


def _parts(form: Forms, rank: int, position: Block = ()) -> Iterator[tuple[Block, ufl.BaseForm]]:
    """Each UFL form, with its position in the lists of blocks; that is () if there are none."""
    if isinstance(form, ufl.Form) and len(position) in (0, rank):
        yield position, ufl.Form([placed_right(term, position) for term in form.integrals()])
    elif isinstance(form, ufl.ZeroBaseForm) and len(position) in (0, rank):
        yield position, form
    elif isinstance(form, int | float) and form == 0 and rank > 0:
        return
    elif isinstance(form, list | tuple) and len(position) < rank:
        for index, part in enumerate(form):
            if part is not None:
                yield from _parts(part, rank, (*position, index))
    else:
        raise MortarError(
            f"Expected {_KINDS[rank]}, but got a {type(form).__name__}. Give a UFL form, not one "
            "compiled by dolfinx.fem.form, or its blocks as ufl.extract_blocks gives them."
        )


def _arguments(form: ufl.BaseForm) -> list[ufl.Argument]:
    return list(form.arguments() if isinstance(form, ufl.ZeroBaseForm) else extract_arguments(form))


def _record(spaces: dict[int, FunctionSpace], block: int, V: ufl.FunctionSpace) -> None:
    if not (isinstance(V, dolfinx.fem.FunctionSpace) or multipliers_in(V)):
        raise MortarError("An argument's space is UFL's. Create it with dolfinx.fem.functionspace.")
    if spaces.setdefault(block, V) != V:
        raise MortarError(
            f"Block {block} of the form has arguments of two spaces. Take all test and trial "
            "functions from one ufl.MixedFunctionSpace."
        )


def _block_of(terminal: Expr) -> tuple[int, int] | None:
    return (terminal.number(), terminal.part()) if isinstance(terminal, ufl.Argument) else None


def _add_interface(
    groups: dict[tuple[Pairing, Rule], Expr], integral: ufl.Integral, integrand: Expr, rank: int
) -> None:
    if integral.subdomain_id() != "everywhere":
        raise MortarError(
            f"Interface.dS has no subdomain {integral.subdomain_id()}. Write dS(degree=...) for "
            "the quadrature degree, or multiply by Interface.indicator for some of the facets."
        )
    metadata = dict(integral.metadata())
    degree = metadata.pop("quadrature_degree", None)
    scheme = metadata.pop("quadrature_rule", "default")
    nodal_tests = metadata.pop("nodal_tests", 0)
    require_known("quadrature scheme of Interface.dS", scheme, _SCHEMES)
    if metadata:
        raise MortarError(f"Interface.dS does not support the metadata {metadata}. Remove them.")
    if degree is not None and not (isinstance(degree, int | np.integer) and degree >= 0):
        raise MortarError(f"The quadrature degree must be an integer from 0 up, not {degree!r}.")
    pairing = pairing_of(integral.subdomain_data())
    lowered = Integrand(integrand, pairing)
    lowered.require_sign()
    if lowered.couplings(rank):
        rule = Rule(
            degree=int(lowered.degree if degree is None else degree),
            fixed=degree is not None,
            side=_SCHEMES[scheme],
            nodal_tests=bool(nodal_tests),
        )
        groups[pairing, rule] = groups.get((pairing, rule), 0) + integrand


def _add_ordinary(
    groups: dict[_Group, list[ufl.Integral]],
    integral: ufl.Integral,
    integrand: Expr,
    rank: int,
) -> None:
    arguments = extract_arguments(integrand)
    for terminal in (*arguments, *extract_coefficients(integrand)):
        if isinstance(terminal, FacetValues):
            raise MortarError("An interface's indicator can only be integrated with its dS.")
        if isinstance(terminal, MapValues):
            raise MortarError("An interface's sign can only be integrated with its dS.")
        V = terminal.ufl_function_space()
        Q = multipliers_in(V)
        if Q and (Q is V or not Q.native):
            raise MortarError(
                f"A {Q.family} multiplier can only be integrated with its interface's dS."
            )
    for block in couplings(integrand, rank, _block_of):
        # Without their block numbers, like terms of different bodies use the same compiled code.
        mapping = {}
        for argument in arguments:
            if argument.part() == block[argument.number()]:
                mapping[argument] = ufl.Argument(argument.ufl_function_space(), argument.number())
            else:
                mapping[argument] = ufl.zero(*argument.ufl_shape)
        term = ufl.replace(integrand, mapping) if mapping else integrand
        if len(extract_arguments(term)) == rank:
            data_id = id(integral.subdomain_data())
            group = _Group(block, integral.ufl_domain(), integral.integral_type(), data_id)
            groups.setdefault(group, []).append(integral.reconstruct(integrand=term))
