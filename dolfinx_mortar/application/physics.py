"""What a run needs of a model."""

from abc import ABC, abstractmethod
from typing import Any

from dolfinx.fem import Function
from ufl.core.expr import Expr

from dolfinx_mortar.interface.interface import Interface
from dolfinx_mortar.solvers.problem import last_solve


class Physics(ABC):
    """A model whose bodies and interfaces go by the case's names. All of it is collective.

    Attributes:
        fields: The solution on each body.
        interfaces: The interface of each link.
        problem: The model's linear or nonlinear problem.
        iterations: The most Krylov iterations of any solve so far.
    """

    #: What the solution is called, and what an interface passes on each unit of its area.
    field_name: str
    density_name: str
    #: Further fields to write.
    derived_names: tuple[str, ...] = ()
    fields: dict[str, Function]
    interfaces: dict[str, Interface]
    problem: Any
    iterations = 0

    @abstractmethod
    def solve(self, time: float, dt: float | None) -> None:
        """Step to a time, or without `dt` find the steady state."""

    @abstractmethod
    def totals(self, name: str) -> dict[str, Any]:
        """What an interface passes in all, as the summary has it."""

    @abstractmethod
    def density(self, name: str) -> Expr:
        """What an interface passes on each unit of area, for its dS."""

    @abstractmethod
    def energy(self) -> dict[str, float]:
        """The summary's `energy`."""

    @abstractmethod
    def state(self) -> dict[str, Any]:
        """All that a restart needs beside the fields, for JSON."""

    @abstractmethod
    def resume(self, time: float, state: dict[str, Any]) -> None:
        """Continue from a time and its `state`; the caller then fills the fields."""

    def field(self, kind: str, body: str) -> Function:
        """A body's field to write, by `field_name` or one of `derived_names`."""
        return self.fields[body]

    def release(self) -> None:
        """Free the solver, on all ranks at once.

        What only rank 0 does, such as importing Matplotlib or compiling, can leave it with stack
        frames that hold the model. The others would then wait for it inside MUMPS for ever.
        """
        # A model that failed to be built again leaves none.
        if hasattr(self, "problem"):
            self.problem.destroy()

    def _count_iterations(self) -> None:
        self.iterations = max(self.iterations, last_solve(self.problem).most_iterations)
