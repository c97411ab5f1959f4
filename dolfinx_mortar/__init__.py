"""Mortar finite elements on non-matching meshes, for DOLFINx.

The names in `__all__` are the public interface. The subpackages are not, except for
`find_touching` and `choose_secondary` in `detection.touching`.
"""

from dolfinx_mortar import launch as _launch  # noqa: F401

# isort: split
from dolfinx_mortar.application.run.loop import run_case
from dolfinx_mortar.errors import ConvergenceError, MortarError
from dolfinx_mortar.forms.assemble import assemble_scalar, assemble_vector
from dolfinx_mortar.interface.interface import Interface
from dolfinx_mortar.interface.periodicity import Periodic, Sectors
from dolfinx_mortar.mesh.bodies import Body, read_mesh
from dolfinx_mortar.models import elasticity, heat, thermomechanics
from dolfinx_mortar.models.coupling import methods
from dolfinx_mortar.models.motion import RigidMotion
from dolfinx_mortar.models.tables import Table
from dolfinx_mortar.multipliers.families import multiplier_space
from dolfinx_mortar.output.series import TimeSeries
from dolfinx_mortar.solvers.assemble import assemble_matrix
from dolfinx_mortar.solvers.contact.problem import Inequality, InequalityProblem
from dolfinx_mortar.solvers.linear import LinearProblem
from dolfinx_mortar.solvers.nonlinear import NonlinearProblem

__version__ = "0.1.0"

__all__ = [
    "Body",
    "ConvergenceError",
    "Inequality",
    "InequalityProblem",
    "Interface",
    "LinearProblem",
    "MortarError",
    "NonlinearProblem",
    "Periodic",
    "RigidMotion",
    "Sectors",
    "Table",
    "TimeSeries",
    "assemble_matrix",
    "assemble_scalar",
    "assemble_vector",
    "elasticity",
    "heat",
    "methods",
    "multiplier_space",
    "read_mesh",
    "run_case",
    "thermomechanics",
]
