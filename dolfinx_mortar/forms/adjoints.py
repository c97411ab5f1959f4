"""Puts the blocks that `ufl.adjoint` gives on a mixed space where they belong.

UFL transposes each block, but leaves it in its place. If two blocks have the same space, nothing
tells the result from a form that was written so on purpose. Importing this module therefore makes
UFL note in an integral's metadata that it is misplaced. What the form means to UFL and to DOLFINx
stays as it is.

A form with an interface integral means nothing to DOLFINx, so its blocks are moved at once. Its
adjoint can then go through any further operation of UFL's.
"""

from collections.abc import Sequence
from functools import wraps

import ufl
import ufl.formoperators
from ufl.algorithms import compute_form_adjoint, extract_arguments

from dolfinx_mortar.errors import MortarError
from dolfinx_mortar.interface.interface import Interface
from dolfinx_mortar.linalg.matrices import Block

#: The key in the metadata. Its value is the block in which UFL has left the integral.
_NOTE = "transposed_within_block"


def placed_right(integral: ufl.Integral, position: Block) -> ufl.Integral:
    """The integral, moved to the block across the diagonal if `ufl.adjoint` has made it.

    Args:
        integral: Any integral.
        position: That of its form in the lists of blocks, or () if there are none.
    """
    metadata = dict(integral.metadata())
    block = metadata.pop(_NOTE, None)
    if block is None or isinstance(integral.integrand(), ufl.classes.Zero):
        return integral
    if _block_of(integral) != block or position == block:
        raise MortarError(
            "ufl.adjoint leaves the blocks of a ufl.MixedFunctionSpace in the wrong places, which "
            "cannot be corrected after ufl.action or ufl.extract_blocks. Pass the adjoint form "
            "whole, or write it with its test and trial functions swapped by hand."
        )
    moved = {
        argument: ufl.Argument(argument.ufl_function_space(), argument.number(), part)
        for argument, part in zip(_arguments(integral), reversed(block), strict=True)
    }
    return integral.reconstruct(ufl.replace(integral.integrand(), moved), metadata=metadata)


def _arguments(integral: ufl.Integral) -> list[ufl.Argument]:
    return sorted(extract_arguments(integral.integrand()), key=ufl.Argument.number)


def _block_of(integral: ufl.Integral) -> tuple[int | None, ...]:
    return tuple(argument.part() for argument in _arguments(integral))


def _noted(integral: ufl.Integral) -> ufl.Integral:
    block = _block_of(integral)
    if len(set(block)) < 2:
        return integral
    metadata = dict(integral.metadata())
    # The adjoint of an adjoint is in the right place.
    if metadata.pop(_NOTE, None) is None:
        metadata[_NOTE] = block
    return integral.reconstruct(metadata=metadata)


def _transposed(integral: ufl.Integral) -> ufl.Integral:
    """The integral with test and trial functions swapped, each of which keeps its block."""
    swapped = {
        argument: ufl.Argument(
            argument.ufl_function_space(), 1 - argument.number(), argument.part()
        )
        for argument in _arguments(integral)
    }
    return integral.reconstruct(ufl.replace(integral.integrand(), swapped))


def _is_mixed_interface_form(form: ufl.Form) -> bool:
    """Whether it is bilinear, on a mixed space, and has an integral over an interface."""
    if not any(isinstance(term.subdomain_data(), Interface) for term in form.integrals()):
        return False
    arguments = [argument for term in form.integrals() for argument in _arguments(term)]
    is_bilinear = {argument.number() for argument in arguments} == {0, 1}
    return is_bilinear and any(argument.part() is not None for argument in arguments)


@wraps(compute_form_adjoint)
def _adjoint_with_notes(form: ufl.Form, reordered_arguments: Sequence | None = None) -> ufl.Form:
    if reordered_arguments is None and _is_mixed_interface_form(form):
        return ufl.Form([_transposed(placed_right(term, ())) for term in form.integrals()])
    adjoint = compute_form_adjoint(form, reordered_arguments)
    has_blocks = any(argument.part() is not None for argument in form.arguments())
    if not (has_blocks and isinstance(adjoint, ufl.Form)):
        return adjoint
    return ufl.Form([_noted(integral) for integral in adjoint.integrals()])


ufl.formoperators.compute_form_adjoint = _adjoint_with_notes
ufl.algorithms.compute_form_adjoint = _adjoint_with_notes
