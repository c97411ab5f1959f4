"""Mortar finite elements on non-matching meshes, for DOLFINx.

The names in `__all__` are the public interface. The subpackages are not.
"""

from dolfinx_mortar import launch as _launch  # noqa: F401

# isort: split
from dolfinx_mortar.errors import ConvergenceError, MortarError
from dolfinx_mortar.forms.assemble import assemble_matrix, assemble_scalar, assemble_vector
from dolfinx_mortar.interface.interface import Interface
from dolfinx_mortar.mesh.bodies import Body, read_mesh
from dolfinx_mortar.models import heat
from dolfinx_mortar.models.motion import RigidMotion
from dolfinx_mortar.multipliers.space import multiplier_space
from dolfinx_mortar.output.series import TimeSeries
from dolfinx_mortar.solvers.linear import LinearProblem

__all__ = [
    "Body",
    "ConvergenceError",
    "Interface",
    "LinearProblem",
    "MortarError",
    "RigidMotion",
    "TimeSeries",
    "assemble_matrix",
    "assemble_scalar",
    "assemble_vector",
    "heat",
    "multiplier_space",
    "read_mesh",
]
