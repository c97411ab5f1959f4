"""Linear elasticity of tied bodies."""

from dolfinx_mortar.models.elasticity.inputs import Displacement, Pressure, Solid, Tie, Traction
from dolfinx_mortar.models.elasticity.model import Model

__all__ = ["Displacement", "Model", "Pressure", "Solid", "Tie", "Traction"]
