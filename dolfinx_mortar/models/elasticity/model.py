"""Tied linear elasticity, after Gustafsson, Råback and Videman."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from types import MappingProxyType
from typing import Any, NamedTuple

import dolfinx
import numpy as np
import ufl
from dolfinx.fem import Function
from numpy.typing import NDArray

from dolfinx_mortar.communicators import comm_of
from dolfinx_mortar.errors import MortarError, unknown_name
from dolfinx_mortar.forms.assemble import assemble_scalar, assemble_vector
from dolfinx_mortar.interface.interface import Interface
from dolfinx_mortar.interface.side import exterior_facets
from dolfinx_mortar.models.checks import check_description
from dolfinx_mortar.models.contacts import Contacts
from dolfinx_mortar.models.coupling import Coupling, SideValues, terms_of
from dolfinx_mortar.models.elasticity.checks import require_supports
from dolfinx_mortar.models.elasticity.inputs import Boundary, Displacement, Pressure, Solid, Tie
from dolfinx_mortar.models.elasticity.part import Part
from dolfinx_mortar.models.terms import substituted, total
from dolfinx_mortar.models.unknowns import create_multipliers
from dolfinx_mortar.models.values import Expr, interpolator, zero_like
from dolfinx_mortar.multipliers.families import multiplier_space
from dolfinx_mortar.solvers.linear import LinearProblem
from dolfinx_mortar.solvers.problem import require_unique
from dolfinx_mortar.solvers.system.blocks import undone_on_failure

#: A gap below this share of the interface's size is round-off.
_ROUND_OFF = 1e-12


class TieTraction(NamedTuple):
    """Discontinuous functions on a tie's secondary facets, to draw or to integrate with its dS.

    The normal part is a scalar, positive in tension.
    """

    vector: Function
    normal: Function
    tangential: Function


class Model:
    """Linear elasticity in any number of solids. Construction and all methods are collective.

    Args:
        solids: The bodies, each on a mesh of its own.
        boundaries: Their conditions. Any other free surface bears no load.
        ties: The faces that join them.
        degree: The degree of the displacement.
        plane: "strain" or "stress", for 2D.
        strategy: As for `LinearProblem`.
        petsc_options: As for `LinearProblem`; the prefix is "elasticity_".
    """

    def __init__(
        self,
        solids: Sequence[Solid],
        boundaries: Sequence[Boundary] = (),
        ties: Sequence[Tie] = (),
        *,
        degree: int = 1,
        plane: str = "strain",
        strategy: str = "auto",
        petsc_options: dict[str, Any] | None = None,
    ):
        solids, boundaries, ties = list(solids), list(boundaries), list(ties)
        names = check_description((solids, boundaries, ties), (Solid, Boundary, Tie), degree)
        if plane not in ("strain", "stress"):
            raise MortarError(unknown_name("plane", plane, ("strain", "stress")))
        self._parts = {solid: Part(solid, names[solid], degree, plane) for solid in solids}
        self._contacts = Contacts(ties, names)
        self._updates: list[Callable[[], None]] = []
        self._dofs: dict[Displacement, dict[int, NDArray[np.int32]]] = {}
        self._fixed = {
            solid: np.zeros((part.displacement.x.array.size // part.dim, part.dim), dtype=bool)
            for solid, part in self._parts.items()
        }
        bcs = [bc for b in boundaries if isinstance(b, Displacement) for bc in self._dirichlet(b)]
        touching = [tie for tie, gamma in self.interfaces.items() if gamma.area > 0]
        require_supports(self._parts, self._fixed, touching)
        for tie in (tie for tie in ties if tie not in touching):
            warnings.warn(
                f"The tie of {names[tie.secondary[0]]} with {names[tie.primary[0]]} has no area, "
                "and does nothing. Check its facets, or raise its search_distance.",
                stacklevel=2,
            )

        unknowns: dict[Solid | Tie, Function] = {s: p.displacement for s, p in self._parts.items()}
        spaces = {solid: part.space for solid, part in self._parts.items()}
        unknowns |= create_multipliers(self.interfaces, spaces, "multiplier")
        W = ufl.MixedFunctionSpace(*(f.function_space for f in unknowns.values()))
        self._u = dict(zip(unknowns, ufl.TrialFunctions(W), strict=True))
        self._v = dict(zip(unknowns, ufl.TestFunctions(W), strict=True))
        solution = {self._u[key]: function for key, function in unknowns.items()}
        a, L = [], []
        for solid, part in self._parts.items():
            u, v = self._u[solid], self._v[solid]
            a.append(part.integral(ufl.inner(part.sigma(u), ufl.sym(ufl.grad(v)))))
            force = [0.0] * part.dim if solid.body_force is None else solid.body_force
            L.append(part.integral(ufl.dot(part.vector(force, f"{part.name}'s body_force"), v)))
        for b in boundaries:
            if not isinstance(b, Displacement):
                part, what = self._parts[b.solid], f"a {type(b).__name__} on {names[b.solid]}"
                if isinstance(b, Pressure):
                    load = -part.expression(b.value, what) * ufl.FacetNormal(part.mesh)
                else:
                    load = part.vector(b.value, what)
                work = [ufl.dot(load, self._v[b.solid])]
                L += self._contacts.uncovered(b.solid, part, b.facets, work, what)[0]
        self._tractions = {}
        for tie in ties:
            terms, flux = terms_of(tie.method, self._coupling(tie))
            a += terms
            self._tractions[tie] = -substituted(flux, solution)
        self._residual = substituted(total(a), solution) - total(L)
        options: dict[str, Any] = {"bcs": bcs, "petsc_options": petsc_options, "strategy": strategy}
        self._problem = LinearProblem(
            total(a),
            total(L),
            u=[*unknowns.values()],
            petsc_options_prefix="elasticity_",
            **options,
        )

    def _dirichlet(self, boundary: Displacement) -> list[dolfinx.fem.DirichletBC]:
        part = self._parts[boundary.solid]
        what, bcs = f"a Displacement on {part.name}", []
        facets = exterior_facets(part.mesh, boundary.facets, what).astype(np.int32)
        components = part.components(boundary.value, what)
        value = zero_like(part.displacement)
        vector = part.vector([0.0 if given is None else given for given in components], what)
        self._updates.append(interpolator(value, vector))
        nodes = dolfinx.fem.locate_dofs_topological(part.space, part.dim - 1, facets)
        self._dofs[boundary], fixed = {}, self._fixed[boundary.solid]
        for k, given in enumerate(components):
            if given is not None:
                dofs = nodes * part.dim + k
                bcs.append(dolfinx.fem.dirichletbc(value.sub(k), [dofs, dofs], part.space.sub(k)))
                self._dofs[boundary][k] = dofs[~fixed[nodes, k]]
                fixed[nodes, k] = True
        return bcs

    def _coupling(self, tie: Tie) -> Coupling:
        gamma, solids = self.interfaces[tie], (tie.secondary[0], tie.primary[0])
        first, second = (self._parts[solid] for solid in solids)
        has_gap = gamma.max_gap > _ROUND_OFF * gamma.area ** (1 / (first.dim - 1))
        traces = []
        for solid, side, sign in zip(solids, "+-", (1, -1), strict=True):
            part, fields = self._parts[solid], (self._u[solid], self._v[solid])
            u, v = (f(side) for f in fields)
            if side == "-" and has_gap:
                # Extended to the secondary point, a rigid rotation has no jump.
                gap = first.x("+") - second.x("-")
                u, v = (f(side) + ufl.dot(ufl.grad(f)(side), gap) for f in fields)
            n = sign * ufl.FacetNormal(part.mesh)
            flux, test_flux = (-ufl.dot(part.sigma(f), n)(side) for f in fields)
            modulus = (part.lam + 2 * part.mu)(side)
            traces.append(SideValues(part.space, side, u, v, flux, test_flux, modulus))
        return Coupling(gamma.dS, traces[0], traces[1], self._u.get(tie), self._v.get(tie), None)

    @property
    def displacements(self) -> Mapping[Solid, Function]:
        """The displacement of each solid."""
        return {solid: part.displacement for solid, part in self._parts.items()}

    @property
    def interfaces(self) -> Mapping[Tie, Interface]:
        """The interface of each tie."""
        return MappingProxyType(self._contacts.interfaces)

    @property
    def problem(self) -> LinearProblem:
        """The problem, with its matrix and its solver."""
        return self._problem

    def solve(self) -> None:
        """Solve for the displacements."""
        for update in self._updates:
            update()
        for part in self._parts.values():
            part.check_ranges()
        with undone_on_failure(self._problem.u):
            self._problem.solve()
            require_unique(
                self._problem,
                "Look for a tie so small that it acts as a hinge, a solid in several pieces, or "
                "one over 1,000 times as long as it is thick.",
                allow_idle=True,
            )

    def _trust_values(self) -> None:
        """Leave the check of ranges to the caller."""
        for part in self._parts.values():
            part.watches.clear()

    def stress(self, solid: Solid) -> Function:
        """The stress tensor; in 2D its part in the plane."""
        part = self._parts[solid]
        return part.field(part.sigma(part.displacement), "stress")

    def von_mises(self, solid: Solid) -> Function:
        """The von Mises stress."""
        return self._parts[solid].field(self._parts[solid].von_mises(), "von_mises")

    def strain_energy(self) -> float:
        """The elastic energy of all solids."""
        works = (
            p.integral(ufl.inner(p.sigma(p.displacement), ufl.sym(ufl.grad(p.displacement))))
            for p in self._parts.values()
        )
        return sum(map(assemble_scalar, works)) / 2

    def reaction(self, boundary: Displacement) -> NDArray[np.float64]:
        """The force of a support on its solid. A dof that two supports fix counts for the first."""
        if boundary not in self._dofs:
            raise MortarError("Only a Displacement of this model has a reaction.")
        part, residual = self._parts[boundary.solid], assemble_vector(self._residual)
        owned = residual.getNestSubVecs()[list(self._parts).index(boundary.solid)].array_r.copy()
        residual.destroy()
        force = np.zeros(part.dim)
        for k, dofs in self._dofs[boundary].items():
            force[k] = owned[dofs[dofs < len(owned)]].sum()
        return np.asarray(comm_of(part.mesh).allreduce(force))

    def traction(self, tie: Tie) -> TieTraction:
        """The traction of the primary side on the secondary."""
        t, n = self._tractions[tie], ufl.FacetNormal(tie.secondary[0].mesh)("+")
        parts = t, ufl.dot(t, n), t - ufl.dot(t, n) * n
        names = "traction", "normal_traction", "tangential_traction"
        return TieTraction(*map(partial(self._project, tie), parts, names))

    def _project(self, tie: Tie, expression: Expr, name: str) -> Function:
        gamma, V = self.interfaces[tie], self._parts[tie.secondary[0]].space
        degree = V.ufl_element().degree
        shaped = V if expression.ufl_shape else dolfinx.fem.functionspace(V.mesh, ("Lagrange", 1))
        Q = multiplier_space(gamma, shaped, "discontinuous", degree)
        result, mu = Function(Q, name=name), ufl.TestFunction(Q)
        a, L = (ufl.inner(f, mu) * gamma.dS for f in (ufl.TrialFunction(Q), expression))
        problem = LinearProblem(a, L, u=result, petsc_options_prefix="traction_", strategy="direct")
        problem.solve()
        problem.destroy()
        return result

    def force(self, tie: Tie) -> NDArray[np.float64]:
        """The total force of the primary side on the secondary."""
        return self._total(tie, self._tractions[tie])

    def moment(self, tie: Tie, about: Sequence[float] | None = None) -> NDArray[np.float64] | float:
        """The moment of that force, by default about the origin; a number in 2D."""
        part, t = self._parts[tie.secondary[0]], self._tractions[tie]
        centre = part.vector([0.0] * part.dim if about is None else about, "about")
        arm = (part.x - centre)("+")
        if part.dim == 2:
            return assemble_scalar((arm[0] * t[1] - arm[1] * t[0]) * self.interfaces[tie].dS)
        return self._total(tie, ufl.cross(arm, t))

    def _total(self, tie: Tie, vector: Expr) -> NDArray[np.float64]:
        dS = self.interfaces[tie].dS
        return np.array([assemble_scalar(vector[k] * dS) for k in range(vector.ufl_shape[0])])
