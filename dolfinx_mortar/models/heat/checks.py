"""Refusal of heat problems that have no unique solution."""

from collections.abc import Collection, Mapping, Sequence
from numbers import Real

from dolfinx_mortar.errors import MortarError
from dolfinx_mortar.models.heat.inputs import Contact, Solid


def require_anchors(
    names: Mapping[Solid, str], anchored: Collection[Solid], touching: Sequence[Contact]
) -> None:
    """Refuse a steady state in which no contacts lead from some solid to an anchored one."""
    held = set(anchored)
    links = [{c.secondary[0], c.primary[0]} for c in touching if not _is_zero(c.conductance)]
    while reached := set().union(*(link - held for link in links if link & held)):
        held |= reached
    if floating := [name for solid, name in names.items() if solid not in held]:
        raise MortarError(
            f"Nothing sets the steady temperature of {', '.join(floating)}. Give each a "
            "Temperature or a Convection on a free surface, or a contact that touches a solid "
            "with one. A flux that depends on the temperature counts if it has a slope at the "
            "initial temperature, so give a radiating solid one above zero."
        )


def _is_zero(value: object) -> bool:
    return isinstance(value, Real) and value == 0
