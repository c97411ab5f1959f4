"""Joins the fields, conditions and interface laws of any physics into one problem."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial

import dolfinx
import numpy as np
import ufl

from dolfinx_mortar.errors import ConvergenceError, MortarError
from dolfinx_mortar.models.body import MovingBody
from dolfinx_mortar.models.conditions import Condition, Dirichlet, Load, Prescribed, load_terms
from dolfinx_mortar.models.coupling.interfaces import Interfaces
from dolfinx_mortar.models.coupling.law import Joint, Law
from dolfinx_mortar.models.coupling.multipliers import create_multipliers
from dolfinx_mortar.models.description import Description
from dolfinx_mortar.models.fields import Field, SolidBase
from dolfinx_mortar.models.picard import improve_by_picard
from dolfinx_mortar.models.schemes import ImplicitEuler, Scheme, TimeDerivative
from dolfinx_mortar.models.terms import Terms, substituted, total
from dolfinx_mortar.models.totals import Totals
from dolfinx_mortar.solvers.contact.problem import Inequality, InequalityProblem
from dolfinx_mortar.solvers.linear import LinearProblem
from dolfinx_mortar.solvers.nonlinear import NonlinearProblem
from dolfinx_mortar.solvers.petsc_options import OptionValues
from dolfinx_mortar.solvers.problem import (
    allow_unpaired,
    expect_changes,
    guess_with,
    last_solve,
    load_with,
)

type AnyProblem = LinearProblem | NonlinearProblem | InequalityProblem


class System:
    """Construction and all methods are collective.

    Args:
        descriptions: The input for each physics. Solids on one mesh share their body.
        bodies: Bodies that the caller has made already, and has left at t = 0.
        scheme: The time scheme; by default implicit Euler.
        strategy: As for `LinearProblem`.
        petsc_options: As for `LinearProblem`. The prefix joins the physics' names, as in "heat_".
        leader: A system of the same bodies and laws, which moves them and shares its interfaces.

    Attributes:
        fields: The field of each solid.
        interfaces: For each solid, the interfaces of its physics.
        joints: The joint of each law.
        dirichlet: Each prescribed value, with its dofs.
        derivatives: The time derivative of each field that has a capacity.
        terms: Each solid, load and law with its terms, and each joint with its law's source terms.
        solution: The function of each trial function; fields first, and then multipliers.
        problem: Nonlinear if a term holds one of those functions.
    """

    def __init__(
        self,
        descriptions: Sequence[Description],
        *,
        bodies: Iterable[MovingBody] = (),
        scheme: Scheme | None = None,
        strategy: str = "auto",
        petsc_options: OptionValues | None = None,
        leader: "System | None" = None,
    ):
        self._solver_choice = strategy, petsc_options
        self._moves_bodies = leader is None
        self._shared = {law: j.interface for law, j in leader.joints.items()} if leader else {}
        self.descriptions = descriptions
        self.scheme = scheme or ImplicitEuler()
        self._bodies = {body.mesh: body for body in bodies}
        self._interfaces: list[Interfaces] = []
        self._totals = Totals()
        self.fields: dict[SolidBase, Field] = {}
        self.interfaces: dict[SolidBase, Interfaces] = {}
        self.joints: dict[Law, Joint] = {}
        self.dirichlet: list[tuple[Prescribed, Dirichlet]] = []
        self.derivatives: dict[Field, TimeDerivative] = {}
        self.terms: list[tuple[SolidBase | Condition | Law | Joint, Terms]] = []
        for description in descriptions:
            self._add_solids(description)
        self.solution = {field.trial: field.function for field in self.fields.values()}
        self._add_joints()
        self._axis_bcs = [bc for field in self.fields.values() for bc in _fix_axis(field)]
        for description in descriptions:
            for condition in description.boundaries:
                self._add_condition(condition)
        self.problem = self._create_problem(strategy, petsc_options)
        allow_unpaired(self.problem)
        slides = any(joint.moves or joint.law.is_unilateral for joint in self.joints.values())
        if self.derivatives and (slides or isinstance(self.problem, NonlinearProblem)):
            expect_changes(self.problem)
        for field, derivative in self.derivatives.items():
            if derivative.mass:
                load_with(self.problem, field.block, derivative)
        guess_with(self.problem, [field.improve_guess for field in self.fields.values()])
        for joint in self.joints.values() if leader is None else ():
            joint.warn_if_unpaired()

    def follower(self, description: Description) -> "System":
        """The system of another physics on these bodies, with a problem of its own."""
        strategy, options = self._solver_choice
        bodies = self._bodies.values()
        return System(
            [description], bodies=bodies, strategy=strategy, petsc_options=options, leader=self
        )

    def _body_of(self, solid: SolidBase, name: str, axisymmetric: bool) -> MovingBody:
        if solid.mesh not in self._bodies:
            self._bodies[solid.mesh] = MovingBody(solid.mesh, name, solid.motion, axisymmetric)
        body = self._bodies[solid.mesh]
        if solid.motion is not body.motion:
            raise MortarError(f"The solids on the mesh of {body} must all have the same motion.")
        return body

    def _add_solids(self, description: Description) -> None:
        bodies = {
            solid: self._body_of(solid, name, description.axisymmetric)
            for solid, name in description.names().items()
        }
        for solid, body in bodies.items():
            block = len(self.fields)
            create = description.physics.field
            field = create(solid, body, block, int(description.degree), **description.options)
            self.fields[solid] = field
            self.terms.append((solid, field.terms()))
            if field.capacity is not None:
                self.derivatives[field] = TimeDerivative(field, self.scheme.depth)
        self._interfaces.append(Interfaces(description.laws, bodies, self._shared))
        self.interfaces |= dict.fromkeys(bodies, self._interfaces[-1])

    def _add_joints(self) -> None:
        interfaces = {law: gamma for some in self._interfaces for law, gamma in some.of.items()}
        multipliers = create_multipliers(interfaces, self.fields)
        for law, interface in interfaces.items():
            fields = self.fields[law.secondary[0]], self.fields[law.primary[0]]
            joint = Joint(law, interface, fields, multipliers.get(law), block=len(self.solution))
            self.joints[law] = joint
            self.solution |= joint.solution
            if joint.closed is not None:
                closed = joint.closed[0] if joint.closed.ufl_shape else joint.closed
                self.interfaces[law.secondary[0]].closed[law] = closed
            self.terms.append((law, law.terms(joint)))
            if (sources := law.source_terms(joint)).supply:
                self.terms.append((joint, sources))

    def _add_condition(self, condition: Condition) -> None:
        interfaces = self.interfaces[condition.solid]
        field = self.fields[condition.solid]
        if isinstance(condition, Load):
            self.terms.append((condition, load_terms(condition, field, interfaces, self._totals)))
        else:
            assert isinstance(condition, Prescribed), "A condition is a Load or Prescribed."
            self.dirichlet.append((condition, Dirichlet(condition, field, len(self.dirichlet))))

    def residual_terms(self) -> list[ufl.Form]:
        """The terms of internal - supply, with trial and test functions."""
        in_time = [form for d in self.derivatives.values() for step in d.terms for form in step]
        return in_time + self._static_terms()

    def _static_terms(self) -> list[ufl.Form]:
        forms = []
        for _, terms in self.terms:
            forms += [*terms.internal, *(-form for form in terms.supply)]
        return forms

    def _create_problem(self, strategy: str, petsc_options: OptionValues | None) -> AnyProblem:
        in_time = [form for d in self.derivatives.values() for form in d.integrated_terms]
        a, L = _sides(in_time + self._static_terms())
        unknowns: list[dolfinx.fem.Function] = list(self.solution.values())
        prefix = "".join(f"{description.physics.name}_" for description in self.descriptions)
        bcs = [bc for _, dirichlet in self.dirichlet for bc in dirichlet.bcs]
        # The last condition on a dof wins.
        bcs += self._axis_bcs
        create: Callable[..., AnyProblem]
        inequalities = [
            Inequality(self.solution[joint.trial].function_space)
            for law, joint in self.joints.items()
            if law.is_unilateral and joint.secondary.is_vector
        ]
        if inequalities:
            create = partial(InequalityProblem, a, L, inequalities)
        elif set(unknowns).isdisjoint((*a.coefficients(), *L.coefficients())):
            create = partial(LinearProblem, a, L)
        else:
            create = partial(NonlinearProblem, substituted(a, self.solution) - L)
        return create(
            u=unknowns,
            bcs=bcs,
            petsc_options_prefix=prefix,
            petsc_options=petsc_options,
            strategy=strategy,
        )

    def solve_steady(self) -> None:
        """Solve the problem; if Newton's method fails, once more from a guess by Picard's."""
        try:
            self.problem.solve()
        except ConvergenceError as failure:
            a, L = _sides(self.residual_terms())
            unknowns = list(self.solution.values())
            # A value that is not defined at an iterate is for the caller to name.
            is_undefined = last_solve(self.problem).undefined_at is not None
            if is_undefined or set(unknowns).isdisjoint(a.coefficients()):
                raise
            try:
                improve_by_picard(a, L, unknowns, self.problem.bcs)
            except MortarError:
                raise failure from None
            self.problem.solve()

    def place(self, time: float, since: float) -> None:
        """Bring bodies, interfaces and prescribed values to the end of a step."""
        for body in self._bodies.values() if self._moves_bodies else ():
            body.move(time, since)
        for interfaces in self._interfaces:
            interfaces.update()
        self.follow_cover()
        for _, dirichlet in self.dirichlet:
            dirichlet.update()

    def follow_cover(self) -> None:
        """Spread the totals over what the interfaces now leave exposed."""
        self._totals.update()


def _sides(forms: Sequence[ufl.Form]) -> tuple[ufl.Form, ufl.Form]:
    """The bilinear and the linear form of a residual, whose coefficients may hold the solution."""
    a = total(form for form in forms if form.arguments()[-1].number() == 1)
    L = -total(form for form in forms if form.arguments()[-1].number() == 0)
    return a, L


def _fix_axis(field: Field) -> list[dolfinx.fem.DirichletBC]:
    """In axisymmetry, mark a vector's radial component on the axis as fixed, at zero."""
    if not (field.is_vector and field.body.axisymmetric):
        return []
    radii = field.space.tabulate_dof_coordinates()[:, 0]
    nodes = np.flatnonzero(radii <= field.body.axis_radius).astype(np.int32)
    field.fixed[nodes, 0] = True
    return [dolfinx.fem.dirichletbc(np.float64(0), 2 * nodes, field.space.sub(0))]
