"""Tied faces, after Gustafsson, Råback and Videman, and the traction between them."""

from dataclasses import KW_ONLY, dataclass, field
from typing import NamedTuple

import dolfinx
import ufl
from dolfinx.fem import Function
from numpy.typing import ArrayLike
from ufl.core.expr import Expr

from dolfinx_mortar.models.coupling.law import Joint, Law
from dolfinx_mortar.models.coupling.method import Method
from dolfinx_mortar.models.coupling.methods import Mortar
from dolfinx_mortar.models.elasticity.solid import Solid
from dolfinx_mortar.models.terms import Terms
from dolfinx_mortar.multipliers.families import multiplier_space
from dolfinx_mortar.solvers.linear import LinearProblem

#: A gap below this fraction of the interface's size is round-off.
_ROUND_OFF = 1e-12


@dataclass(frozen=True, eq=False)
class Tie(Law):
    """Two faces that move as one, wherever they overlap.

    Attributes:
        secondary: A solid and local indices of its exterior facets. This side carries the
            multiplier, and should be the finer one.
        primary: The same for the other side.
        method: One of `dolfinx_mortar.methods`.
        search_distance: The largest gap or penetration at which facets pair up. By default it
            follows from their sizes, as for `Interface`.
    """

    secondary: tuple[Solid, ArrayLike]
    primary: tuple[Solid, ArrayLike]
    _: KW_ONLY
    method: Method = field(default_factory=Mortar)
    search_distance: float | None = None

    def terms(self, joint: Joint) -> Terms:
        coupling = joint.coupling()
        first, second = joint.secondary, joint.primary
        size = joint.interface.area ** (1 / (first.body.dim - 1))
        if joint.moves or joint.interface.max_gap > _ROUND_OFF * size:
            # Extended across the gap to the secondary point, a rigid rotation has no jump.
            gap = first.body.x("+") - second.body.x("-")
            u, v = (f("-") + ufl.dot(ufl.grad(f)("-"), gap) for f in (second.trial, second.test))
            coupling = coupling._replace(primary=coupling.primary._replace(u=u, v=v))
        return Terms(joint.enforce(coupling))


class TieTraction(NamedTuple):
    """Discontinuous functions on a tie's secondary facets, to draw or to integrate with its dS.

    Attributes:
        vector: The traction of the primary side on the secondary.
        normal: Its normal part, a scalar that is positive in tension.
        tangential: The rest of it, a vector.
    """

    vector: Function
    normal: Function
    tangential: Function


def traction_of(joint: Joint) -> TieTraction:
    """The traction at a tie. Collective."""
    traction = -joint.flux
    n = ufl.FacetNormal(joint.secondary.body.mesh)("+")
    normal = ufl.dot(traction, n)
    return TieTraction(
        _projection(joint, traction, "traction"),
        _projection(joint, normal, "normal_traction"),
        _projection(joint, traction - normal * n, "tangential_traction"),
    )


def _projection(joint: Joint, expression: Expr, name: str) -> Function:
    V = joint.secondary.space
    if not expression.ufl_shape:
        V = dolfinx.fem.functionspace(V.mesh, ("Lagrange", 1))
    Q = multiplier_space(joint.interface, V, "discontinuous", joint.secondary.degree)
    result = Function(Q, name=name)
    a = ufl.inner(ufl.TrialFunction(Q), ufl.TestFunction(Q)) * joint.interface.dS
    L = ufl.inner(expression, ufl.TestFunction(Q)) * joint.interface.dS
    problem = LinearProblem(a, L, u=result, petsc_options_prefix="traction_", strategy="direct")
    problem.solve()
    problem.destroy()
    return result
