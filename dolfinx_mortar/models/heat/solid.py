"""A conducting solid, and its temperature."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from numbers import Real

import dolfinx
import numpy as np
import ufl
from ufl.core.expr import Expr

from dolfinx_mortar.errors import Fault, MortarError, require_known, require_number
from dolfinx_mortar.models.body import MovingBody
from dolfinx_mortar.models.coefficients import ByCells, Coefficients, Value
from dolfinx_mortar.models.fields import Field, SolidBase
from dolfinx_mortar.models.motion import RigidMotion
from dolfinx_mortar.models.ranges import FINITE, POSITIVE
from dolfinx_mortar.models.regions import Nodes
from dolfinx_mortar.models.terms import Terms
from dolfinx_mortar.parallel import on_any_rank

#: In W / (m^2 K^4).
STEFAN_BOLTZMANN = 5.670374419e-8
#: At absolute zero radiation has no slope, so Newton's method starts this far above it.
_FIRST_GUESS = 300.0
CAPACITIES = ("consistent", "lumped")
_CAPACITY_FACTORS = ("density", "specific_heat")


@dataclass(frozen=True, eq=False)
class Solid(SolidBase):
    """A body in which density * specific_heat * dT/dt = div(conductivity grad T) + source.

    Attributes:
        mesh: The body's own DOLFINx mesh.
        conductivity: The thermal conductivity: a positive value, a list of principal values along
            the axes, or a symmetric matrix as a list of rows. It turns with the solid.
        density: The mass of a unit of volume. Only time steps need it.
        specific_heat: The heat capacity of a unit of mass. Only time steps need it.
        source: The heat made in a unit of volume and time.
        power: The heat made in a unit of time, spread evenly; in place of `source`.
        initial: The temperature at t = 0. For a steady state it is Newton's first guess.
        motion: A prescribed rigid motion, which moves the mesh itself.
        name: What messages call the solid.
        pieces: "tied" ties those pieces of the mesh that touch, by a law of the model's own.
    """

    mesh: dolfinx.mesh.Mesh
    _: KW_ONLY
    conductivity: Value | Sequence[Value] | Sequence[Sequence[Value]]
    density: Value | None = None
    specific_heat: Value | None = None
    source: Value = 0.0
    power: Value | None = None
    initial: Value = 0.0
    motion: RigidMotion | None = None
    name: str | None = None
    pieces: str = "separate"


class TemperatureField(Field):
    """The temperature of a solid, which starts at its initial value."""

    name = "temperature"
    multiplier_name = "flux"
    is_conserved = True
    is_variable = True

    def __init__(
        self,
        solid: Solid,
        body: MovingBody,
        block: int,
        degree: int,
        capacity: str = "consistent",
        absolute_zero: float | None = None,
        stefan_boltzmann: float = STEFAN_BOLTZMANN,
    ):
        require_known("capacity", capacity, CAPACITIES)
        if absolute_zero is not None:
            require_number("absolute_zero", absolute_zero, "a finite number", FINITE.holds)
        require_number("stefan_boltzmann", stefan_boltzmann, POSITIVE.description, POSITIVE.holds)
        super().__init__(body, block, degree)
        body.temperature = self.function
        self.absolute_zero = absolute_zero
        self._radiates = False
        self.stefan_boltzmann = dolfinx.fem.Constant(body.mesh, float(stefan_boltzmann))
        self.is_lumped = capacity == "lumped"
        self._solid = solid
        self.conductivity = self.material.tensor(solid, "conductivity")
        self._source = self._source_density()
        self.sources.append((self.material.region, self._source))
        factors = [key for key in _CAPACITY_FACTORS if getattr(solid, key) is not None]
        values = [self.material.scalar(solid, key, POSITIVE) for key in factors]
        self._missing = [key for key in _CAPACITY_FACTORS if key not in factors]
        if not self._missing:
            self.capacity = values[0] * values[1]
        nodes = Nodes(body, None, space=self.space)
        self._initial = Coefficients(nodes, lambda _: f"{body}'s initial temperature", checks=[])
        self._initial.assign(self.function, solid, "initial")

    def _source_density(self) -> Expr:
        solid = self._solid
        if solid.power is None:
            return self.material.supply(solid, "source")
        source = solid.source
        if isinstance(source, ByCells) and isinstance(solid.power, ByCells):
            twice = on_any_rank(
                self.body.comm, ((source.labels >= 0) & (solid.power.labels >= 0)).any()
            )
        else:
            twice = not (isinstance(source, Real) and source == 0)
        if twice:
            raise MortarError(
                f"{self.body} has both a source and a power. Give one of them.",
                fault=Fault(solid, ("power",), "It takes the place of source. Give one of them."),
            )
        return self.material.supply(solid, "source") + self.material.spread(solid, "power")

    def absolute(self, T: Expr, mesh: dolfinx.mesh.Mesh | None = None) -> Expr:
        """A temperature as measured from absolute zero, in UFL on this or another mesh."""
        if self.absolute_zero is None:
            cure = "Give 0 for kelvins, or -273.15 for degrees Celsius."
            raise MortarError(
                f"Radiation needs the model's absolute_zero. {cure}",
                fault=Fault(None, ("absolute_zero",), f"Radiation needs it. {cure}"),
            )
        self._radiates = True
        return T - dolfinx.fem.Constant(mesh or self.body.mesh, float(self.absolute_zero))

    def black_body(self, T: Expr) -> Expr:
        """The power that a unit of black area gives off at a temperature."""
        return self.stefan_boltzmann * self.absolute(T) ** 4

    def improve_guess(self) -> None:
        T, zero = self.function.x.array, self.absolute_zero
        if (
            self._radiates
            and zero is not None
            and not on_any_rank(self.body.comm, T.max(initial=zero) > zero)
        ):
            T[:] = zero + _FIRST_GUESS

    def terms(self) -> Terms:
        conduction = self._conduction(ufl.grad(self.trial), ufl.grad(self.test))
        integral = self.body.integral
        return Terms([integral(conduction)], [integral(self._source * self.test)])

    def flux(self, u: Expr, n: Expr) -> Expr:
        return -self._conduction(ufl.grad(u), n)

    def _conduction(self, gradient: Expr, direction: Expr) -> Expr:
        if self.conductivity.ufl_shape:
            return ufl.dot(self.conductivity * gradient, direction)
        return self.conductivity * ufl.dot(gradient, direction)

    def modulus(self, n: Expr) -> Expr:
        return self._conduction(n, n) if self.conductivity.ufl_shape else self.conductivity

    def check_solve(self, steady: bool) -> None:
        if steady:
            return
        if self._missing:
            raise MortarError(
                f"A time step needs {self.body}'s density and specific_heat.",
                fault=Fault(self._solid, (self._missing[0],), "It is missing. Time steps need it."),
            )
        if on_any_rank(self.body.comm, not np.isfinite(self.function.x.array).all()):
            for check in self._initial.checks:
                check.run()
