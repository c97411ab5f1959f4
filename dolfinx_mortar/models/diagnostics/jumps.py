"""The jump that a coupling leaves across an interface.

The multipliers constrain the jump only as finely as the secondary mesh resolves it. If that mesh is
too coarse, the sides gape between its nodes, and the solution can be far off.
"""

import math

import numpy as np
import ufl

from dolfinx_mortar.errors import Fault, MortarError, warn
from dolfinx_mortar.forms.assemble import assemble_scalar
from dolfinx_mortar.models.coupling.law import Joint
from dolfinx_mortar.models.diagnostics.faceted_gaps import FacetedGap
from dolfinx_mortar.models.fields import Field
from dolfinx_mortar.models.system import System
from dolfinx_mortar.models.terms import substituted
from dolfinx_mortar.parallel import extremes_over_ranks

#: Worth a warning: a root mean square of the jump above this fraction of the field's range.
_LARGE = 0.05
#: A small gaping part of a large tie hardly shows in that mean. It is worth a warning if the jump
#: there is above this fraction. With a hot spot, errors of the maximum start to pass 10% here.
_LARGE_LOCALLY = 0.1
#: Such a part is sought only if the root mean square is above this fraction.
_NOTICEABLE = 1e-3
#: The range of a nearly uniform field counts as this fraction of its magnitude, below which the
#: solver's tolerance would decide.
LEAST_RANGE = 1e-4


class Jumps:
    """Measures the jumps of a system's present solution. All of it is collective."""

    def __init__(self, system: System):
        self._system = system
        self._warned: set[Joint] = set()
        self._forms: dict[tuple[Joint, int], ufl.Form] = {}
        self._gaps = [
            FacetedGap(joint)
            for joint in system.joints.values()
            if joint.conductance is not None and joint.region.holds_gap(joint.conductance)
        ]

    def _integral(self, joint: Joint, power: int) -> float:
        """The integral of the square of the jump, or of its fourth power."""
        if (joint, power) not in self._forms:
            jump = substituted(joint.jump, joint.solution)
            square = ufl.inner(jump, jump)
            if (conductance := joint.conductance) is not None:
                # The drop that the flux makes across the resistance is no fault.
                square -= ufl.inner(joint.flux, joint.flux) / conductance**2
                square = ufl.conditional(ufl.gt(conductance, 0), square, 0)
            degree = power * _degree_on_facets(joint)
            self._forms[joint, power] = joint.integral(square ** (power // 2), degree)
        return max(assemble_scalar(self._forms[joint, power]), 0)

    def _scales(self) -> dict[Joint, float]:
        """The range of each joint's field in the whole model."""
        scales: dict[Joint, float] = {}
        for description in self._system.descriptions:
            scale = _range([self._system.fields[solid] for solid in description.solids])
            laws = [law for law in description.laws if not law.is_unilateral]
            scales |= {self._system.joints[law]: scale for law in laws}
        return scales

    def _mean(self, joint: Joint, scale: float) -> float:
        area = joint.area
        return math.sqrt(self._integral(joint, 2) / area) / scale if area and scale else 0.0

    def measure(self, joint: Joint) -> float:
        """The root mean square of a jump, over the range of its field in the model."""
        if joint.law.is_unilateral:
            raise MortarError("A contact may open and slide, so its jump is no error. Give a tie.")
        return self._mean(joint, self._scales()[joint])

    def check(self) -> dict[Joint, float]:
        """Measure all jumps, and warn once of each that is large, and of each unresolved gap."""
        for gap in self._gaps:
            gap.check()
        jumps = {}
        for joint, scale in self._scales().items():
            jumps[joint] = mean = self._mean(joint, scale)
            if joint in self._warned or mean < _NOTICEABLE:
                continue
            # The mean with the jump's square as its weight is the jump where the sides gape.
            local = mean
            if joint.conductance is None:
                local = math.sqrt(self._integral(joint, 4) / joint.area) / scale**2 / mean
            if mean > _LARGE or local > _LARGE_LOCALLY:
                self._warned.add(joint)
                _warn(joint, local)
        return jumps


def _degree_on_facets(joint: Joint) -> int:
    """The total degree of the fields on the interface."""
    fields = joint.secondary, joint.primary
    cells = [field.body.mesh.topology.cell_name() for field in fields]
    return max(field.degree for field in fields) * (2 if "hexahedron" in cells else 1)


def _range(fields: list[Field]) -> float:
    """The largest difference between two values of one component."""
    first = fields[0]
    local = []
    for field in fields:
        values = field.function.x.array.reshape(field.fixed.shape)
        if len(values):
            local += [values.min(axis=0), values.max(axis=0)]
    extremes = extremes_over_ranks(first.body.comm, np.reshape(local, (-1, first.fixed.shape[1])))
    return max(np.ptp(extremes, axis=0).max(), LEAST_RANGE * np.abs(extremes).max())


def _warn(joint: Joint, jump: float) -> None:
    secondary, primary = joint.secondary.body, joint.primary.body
    time = float(secondary.t.value)
    when = f"At t = {time:g}, the" if time else "The"
    brief = (
        f"{when} coupling of {secondary} with {primary} leaves jumps of {jump:.0%} of the range "
        f"of the {joint.secondary.name}, so the results near it are unreliable. Refine the mesh of "
        f"{secondary} at the interface."
    )
    swap = f"Or make {primary} the secondary side, if its mesh is the finer there."
    warn(f"{brief} {swap}", Fault(joint.law, ("secondary",), brief))
