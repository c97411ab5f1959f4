"""Heat conduction in bodies that touch and slide."""

from dolfinx_mortar.models.heat.balance import Energy
from dolfinx_mortar.models.heat.inputs import (
    Contact,
    Convection,
    Flux,
    Friction,
    PressureLaw,
    Solid,
    Temperature,
)
from dolfinx_mortar.models.heat.model import Model

__all__ = [
    "Contact",
    "Convection",
    "Energy",
    "Flux",
    "Friction",
    "Model",
    "PressureLaw",
    "Solid",
    "Temperature",
]
