"""Heat conduction and quasi-static elasticity together, with ties and contacts.

The boundary conditions are those of `heat` and of `elasticity`, and so are the forms of a value.
"""

from dolfinx_mortar.models.thermomechanics.laws import Contact, Friction, Tie
from dolfinx_mortar.models.thermomechanics.model import Model
from dolfinx_mortar.models.thermomechanics.solid import Solid

__all__ = ["Contact", "Friction", "Model", "Solid", "Tie"]
