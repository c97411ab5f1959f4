"""The multipliers of a model's contacts, as functions."""

from collections.abc import Mapping
from typing import Any

import dolfinx

from dolfinx_mortar.communicators import can_spare
from dolfinx_mortar.interface.interface import Interface, pairing_of
from dolfinx_mortar.models.coupling import multipliers_of
from dolfinx_mortar.multipliers.space import AnyFunction, BareFunction


def create_multipliers(
    interfaces: Mapping[Any, Interface], spaces: Mapping[Any, dolfinx.fem.FunctionSpace], name: str
) -> dict[Any, AnyFunction]:
    """A function for each contact whose method has multipliers. Collective.

    They are DOLFINx functions if MPI has the communicators for all their meshes, and else bare.

    Args:
        interfaces: The interface of each contact.
        spaces: The space of each solid.
        name: The functions' name.
    """
    functions: dict[Any, AnyFunction] = {}
    bare = False
    for contact, gamma in interfaces.items():
        # PETSc will take one communicator for each solid's matrix.
        if not bare and not can_spare(pairing_of(gamma).comm, len(spaces)):
            bare = True
            functions = {
                key: BareFunction(function.function_space.multipliers)
                for key, function in functions.items()
            }
            for other in interfaces.values():
                pairing_of(other).keep_no_trace()
        Q = multipliers_of(contact.method, gamma, spaces[contact.secondary[0]])
        if Q is not None:
            functions[contact] = (
                BareFunction(Q.multipliers) if bare else dolfinx.fem.Function(Q, name=name)
            )
    return functions
