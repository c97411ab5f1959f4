"""What the public models of all physics have in common."""

from collections.abc import Mapping
from types import MappingProxyType

from dolfinx_mortar.interface.interface import Interface
from dolfinx_mortar.models.adaptive import create_stepper
from dolfinx_mortar.models.coupling.law import Law
from dolfinx_mortar.models.description import Description
from dolfinx_mortar.models.schemes import scheme_named
from dolfinx_mortar.models.system import AnyProblem, System
from dolfinx_mortar.solvers.petsc_options import OptionValues


class Front:
    """A thin front for the system and the stepper of one physics."""

    def __init__(
        self,
        description: Description,
        strategy: str,
        options: OptionValues | None,
        scheme: str = "euler",
        tolerance: float | None = None,
    ):
        self._system = System(
            [description], scheme=scheme_named(scheme), strategy=strategy, petsc_options=options
        )
        self._stepper = create_stepper(self._system, tolerance)

    @property
    def time(self) -> float:
        """The time of the present solution. It starts at 0."""
        return self._stepper.time

    @property
    def interfaces(self) -> Mapping[Law, Interface]:
        """The interface of each contact or tie."""
        return MappingProxyType({law: j.interface for law, j in self._system.joints.items()})

    @property
    def problem(self) -> AnyProblem:
        """The problem, with its matrix and its solver; nonlinear if a value depends on T."""
        return self._system.problem

    def jump(self, interface: Law) -> float:
        """The root mean square of the jump that is left at an interface, over the field's range.

        The drop that a finite conductance causes does not count. Collective.

        Args:
            interface: One of the model's contacts or ties.
        """
        return self._stepper.jumps.measure(self._system.joints[interface])

    def step(self, dt: float) -> None:
        """Move the solids and the values to `time + dt`, and solve there. Collective.

        Heat takes a step of its scheme, in several parts if a table of the time has a break in it
        or a contact face would slide too far. With a tolerance it takes as many adaptive steps as
        it needs. Elasticity solves a static problem. If that fails, the model stays as it was.

        Args:
            dt: The length of the step.
        """
        self._stepper.step(dt)
        self._stepper.bounds.check()
