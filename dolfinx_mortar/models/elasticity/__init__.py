"""Linear elasticity of bodies that are tied or in contact.

A value is a number, a scalar UFL expression on the body's mesh, or a function that makes one from
the present position and the time, as f(x, t). A vector is a list of values.
"""

from dolfinx_mortar.models.elasticity import conditions

# That module lists its own public names, so that a new condition needs no entry here.
from dolfinx_mortar.models.elasticity.conditions import *  # noqa: F403
from dolfinx_mortar.models.elasticity.contact import Contact
from dolfinx_mortar.models.elasticity.model import Model
from dolfinx_mortar.models.elasticity.solid import Solid
from dolfinx_mortar.models.elasticity.tie import Tie
from dolfinx_mortar.models.sites import Nodes

__all__ = ["Contact", "Model", "Nodes", "Solid", "Tie"]
__all__ += conditions.__all__
