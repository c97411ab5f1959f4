"""What a contact's pressure, gap and slip mean for heat: a resistance and a source at each node.

Lumped at the nodes, the resistance leaves the multipliers' block diagonal, so they still condense.
"""

import numpy as np
import ufl
from ufl.algorithms import extract_coefficients
from ufl.core.expr import Expr

from dolfinx_mortar.detection.reach import size_of
from dolfinx_mortar.forms.assemble import assemble_vector
from dolfinx_mortar.jit import F1
from dolfinx_mortar.models.coefficients import Coefficients
from dolfinx_mortar.models.coupling.law import Joint
from dolfinx_mortar.models.functions import filled_like
from dolfinx_mortar.models.heat.conductance import UP_TO_INFINITE, radiation_between
from dolfinx_mortar.models.ranges import NOT_NEGATIVE, RangeCheck
from dolfinx_mortar.models.regions import Sampler
from dolfinx_mortar.models.system import System
from dolfinx_mortar.models.thermomechanics.face_nodes import FaceNodes
from dolfinx_mortar.models.thermomechanics.laws import Contact
from dolfinx_mortar.multipliers.dual import DualMultipliers
from dolfinx_mortar.multipliers.space import multipliers_in
from dolfinx_mortar.parallel import extremes_over_ranks, on_any_rank, sum_over_ranks
from dolfinx_mortar.solvers.contact.faces import ContactFace
from dolfinx_mortar.solvers.problem import set_diagonal

#: A conductance that is meant for closed faces fades over a gap of this fraction of the smaller
#: body's diagonal. Were it to jump, a hot face that its own heat loss opens would have no solution.
_ROUGHNESS = 1e-5
#: An open node keeps this fraction of the conductance of the body, k over its diagonal.
_LEAK = 1e-9


class HeatExchange:
    """Construction and all methods are collective.

    Args:
        system: That of the temperatures.
        joint: A contact's joint in it.
        face: The same contact's nodes in the elastic problem, which has the same interface.
    """

    def __init__(self, system: System, joint: Joint, face: ContactFace):
        law = joint.law
        assert isinstance(law, Contact) and joint.trial is not None
        multipliers = multipliers_in(joint.trial.ufl_function_space())
        assert isinstance(multipliers, DualMultipliers)
        assert np.array_equal(multipliers.facet_dofs, face.multipliers.facet_dofs)
        self._problem = system.problem
        self._joint = joint
        self._face = face
        self._multipliers = multipliers
        first, second = joint.secondary, joint.primary
        self._comm = first.body.comm
        self._size = min(size_of(first.body.mesh), size_of(second.body.mesh))
        T = first.function
        #: The primary side's temperature, at the secondary's nodes.
        self._opposite = filled_like(T, 0)
        test = ufl.TestFunction(joint.trial.ufl_function_space())
        self._opposite_form = joint.integral(second.function("-") * test)
        covered = np.zeros(len(face.results.areas), dtype=bool)
        mean = (T + self._opposite) / 2
        data = filled_like(T, 0), filled_like(T, 0)
        self._nodes = FaceNodes(first.body, mean, multipliers, *data, covered)
        self._checks: list[RangeCheck] = []
        values = Coefficients(self._nodes, joint.values.describe, self._checks)
        self._takes_opposite = False
        self._conduction = self._radiation = self._sliding = None
        self._spans_gap = False
        if law.conductance is not None:
            conduction = values.scalar(law, "conductance", UP_TO_INFINITE)
            self._spans_gap = self._nodes.gaps in extract_coefficients(conduction)
            self._conduction = self._sampler(conduction)
        if law.radiation is not None:
            sides = T, self._opposite
            self._radiation = self._sampler(radiation_between(joint, law.radiation, values, sides))
        if law.friction is not None and law.friction.speed is not None:
            factors = (
                values.scalar(law.friction, k, NOT_NEGATIVE) for k in ("coefficient", "speed")
            )
            self._sliding = self._sampler(self._nodes.pressures * ufl.product(factors))
        unit = ufl.as_vector(np.ones(first.body.dim) / np.sqrt(first.body.dim))
        self._conductivity = self._nodes.sampler(first.modulus(unit))

    def _sampler(self, expression: Expr) -> Sampler:
        self._takes_opposite |= self._opposite in extract_coefficients(expression)
        return self._nodes.sampler(expression)

    def _sampled(self, sampler: Sampler) -> F1:
        values = sampler()
        if on_any_rank(self._comm, not (values >= 0).all()):
            for check in self._checks:
                check.run()
        return values.clip(0)

    def conduct(self) -> None:
        """Let the contact conduct as well as the body does, for a first estimate."""
        assert self._joint.closed is not None
        self._nodes.covered[:] = self._multipliers.integrals() != 0
        self._set_conductance(self._of_body())
        self._joint.closed.x.array[:] = 0
        if self._joint.made is not None:
            self._joint.made.x.array[:] = 0

    def _of_body(self) -> float:
        return self._mean(self._conductivity()) / self._size

    def _set_conductance(self, conductance: F1 | float) -> None:
        assert self._joint.trial is not None
        compliance = self._multipliers.integrals() / conductance
        set_diagonal(self._problem, self._joint.trial.part(), -compliance[: self._face.owned])

    def update(self, length: float) -> None:
        """Give the heat problem the data of the last elastic solve; a steady one has no length."""
        joint, nodes, results = self._joint, self._nodes, self._face.results
        nodes.covered[:] = results.areas != 0
        gap = np.where(results.closed == 1, 0, results.gap.clip(0))
        nodes.put(nodes.gaps, gap)
        nodes.put(nodes.pressures, results.pressure)
        if self._takes_opposite:
            nodes.put(self._opposite, self._opposite_temperatures())
        of_body = self._of_body()
        opening = (gap / (_ROUGHNESS * self._size)).clip(0, 1)
        with np.errstate(divide="ignore", over="ignore"):
            resistance = 1 / self._sampled(self._conduction) if self._conduction else 0 * gap
            if not self._spans_gap:
                resistance += opening / (1 - opening) / of_body
            conductance = 1 / resistance
        if self._radiation:
            conductance += self._sampled(self._radiation)
        self._set_conductance(np.where(nodes.covered, conductance, 0).clip(_LEAK * of_body))
        assert joint.closed is not None
        joint.closed.x.array[:] = 1 if self._spans_gap or self._radiation else 1 - opening
        if joint.made is not None:
            self._make_heat(length)

    def _make_heat(self, length: float) -> None:
        assert self._joint.made is not None
        results = self._face.results
        if self._sliding:
            power = self._sampled(self._sliding)
            self._face.results = results._replace(work=power * length)
        else:
            power = results.work / length if length else 0 * results.work
        self._joint.made.x.array[:] = power

    def _mean(self, values: F1) -> float:
        """Over the covered nodes, or 1 if there are none."""
        own = values[: self._face.owned][self._nodes.covered[: self._face.owned]]
        count = sum_over_ranks(self._comm, len(own))
        return sum_over_ranks(self._comm, own.sum()) / count if count else 1.0

    def _opposite_temperatures(self) -> F1:
        vector = assemble_vector(self._opposite_form)
        integrals = self._face.with_ghosts(vector.array_r)
        vector.destroy()
        areas = self._face.results.areas
        # A node that is barely covered would extrapolate.
        limits = extremes_over_ranks(self._comm, self._joint.primary.function.x.array)
        return (integrals / np.where(areas != 0, areas, 1)).clip(*limits)
