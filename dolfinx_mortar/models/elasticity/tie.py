"""Tied faces, after Gustafsson, Råback and Videman, and the traction between them."""

from dataclasses import KW_ONLY, dataclass, field
from typing import NamedTuple

import dolfinx
import ufl
from dolfinx.fem import Function
from numpy.typing import ArrayLike
from ufl.core.expr import Expr

from dolfinx_mortar.detection.real_gaps import penetration_of
from dolfinx_mortar.errors import Fault, warn
from dolfinx_mortar.interface.periodicity import Periodic, Sectors
from dolfinx_mortar.models.coupling.law import Joint, Law
from dolfinx_mortar.models.coupling.method import Method, SideValues
from dolfinx_mortar.models.coupling.methods import Mortar
from dolfinx_mortar.models.elasticity.solid import DisplacementField, Solid
from dolfinx_mortar.models.terms import Terms
from dolfinx_mortar.multipliers.families import multiplier_space
from dolfinx_mortar.solvers.linear import LinearProblem
from dolfinx_mortar.solvers.problem import allow_unpaired, merge_barely_covered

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
        touching: Couple the faces only where they touch by the rules of `find_touching`.
        periodic: A `Periodic` that carries the primary face onto the secondary.
        sectors: A `Sectors`, if the faces slide on each other in a model of one sector.
    """

    secondary: tuple[Solid, ArrayLike]
    primary: tuple[Solid, ArrayLike]
    _: KW_ONLY
    method: Method = field(default_factory=Mortar)
    search_distance: float | None = None
    touching: bool = False
    periodic: Periodic | None = None
    sectors: Sectors | None = None

    def terms(self, joint: Joint[DisplacementField]) -> Terms:
        coupling = joint.coupling()
        first, second = joint.secondary, joint.primary
        size = joint.interface.area ** (1 / (first.body.dim - 1))
        has_gap = joint.interface.max_gap > _ROUND_OFF * size
        if has_gap:
            self._warn_of_overlap(joint)
        if joint.moves or has_gap:
            # Extended across the gap to the secondary point, a rigid rotation has no jump.
            gap = first.body.x("+") - joint.map.image_of(second.body.x("-"))
            u, v = (f("-") + ufl.dot(ufl.grad(f)("-"), gap) for f in (second.trial, second.test))
            sign = joint.interface.sign
            coupling = coupling._replace(primary=coupling.primary._replace(u=sign * u, v=sign * v))
        terms = joint.enforce(coupling)
        if first.thermal_pressure is None and second.thermal_pressure is None:
            return Terms(terms)
        # A side's traction holds its thermal stress, which gives the method known terms too.
        known = coupling._replace(
            secondary=_thermal_part(coupling.secondary, first),
            primary=_thermal_part(coupling.primary, second, joint.interface.sign),
            lam=ufl.zero(first.body.dim),
        )
        return Terms(terms + joint.enforce(known))

    def _warn_of_overlap(self, joint: Joint) -> None:
        if found := penetration_of(joint.interface):
            fraction = min(found.area / joint.interface.area, 1)
            warn(
                f"The faces of {joint.name} overlap by about {found.depth:.2g} on at least "
                f"{fraction:.0%} of their area. A tie ignores that, so an interference fit gives "
                "no stress. Draw the faces flush; for the stress of a fit, make it a contact.",
                Fault(self),
            )


def _thermal_part(side: SideValues, field: DisplacementField, sign: Expr = 1) -> SideValues:
    """A side as it would be without any displacement."""
    zero = ufl.zero(field.body.dim)
    if field.thermal_pressure is None:
        return side._replace(u=zero, flux=zero)
    n = side.geometry(ufl.FacetNormal) * (1 if side.restriction == "+" else -1)
    return side._replace(u=zero, flux=sign * field.thermal_pressure(side.restriction) * n)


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
    allow_unpaired(problem)
    merge_barely_covered(problem)
    problem.solve()
    problem.destroy()
    return result
