"""One conducting solid in UFL."""

import basix
import dolfinx
import ufl
from ufl.algorithms import extract_coefficients

from dolfinx_mortar.models.heat.inputs import Solid
from dolfinx_mortar.models.motion import Mover
from dolfinx_mortar.models.ranges import FINITE, POSITIVE, Range
from dolfinx_mortar.models.values import Domain, Expr, Value, zero_like

#: The mean of the heat capacity over a step is exact up to this degree in the temperature.
_CAPACITY_DEGREE = 7


class Part(Domain):
    """A solid with its space, its fields and its data in UFL."""

    def __init__(self, solid: Solid, name: str, degree: int):
        super().__init__(solid.mesh)
        self.name = name
        self.space = dolfinx.fem.functionspace(solid.mesh, ("Lagrange", degree))
        self.temperature = dolfinx.fem.Function(self.space, name="temperature")
        self.previous = zero_like(self.temperature)
        #: One over the time step; zero for the steady state.
        self.rate = dolfinx.fem.Constant(solid.mesh, 0.0)
        self.mover = None if solid.motion is None else Mover(solid.mesh, solid.motion)
        self.conductivity = self._in_cells(solid.conductivity, "conductivity", POSITIVE)
        self.source = self._in_cells(solid.source, "source", FINITE)
        self.capacity = None
        if solid.density is not None and solid.specific_heat is not None:
            density = self._in_cells(solid.density, "density", POSITIVE)
            self.capacity = density * self._in_cells(solid.specific_heat, "specific_heat", POSITIVE)

    def _in_cells(self, given: Value, key: str, allowed: Range) -> Expr:
        name = f"{self.name}'s {key}"
        return self.expression(given, name, allowed, self.temperature, in_cells=True)

    def on_facets(self, given: Value, name: str, allowed: Range = FINITE) -> Expr:
        """A value of a boundary, which may depend on the solid's temperature."""
        return self.expression(given, name, allowed, self.temperature)

    @property
    def capacity_varies(self) -> bool:
        """Whether the heat capacity depends on the temperature."""
        return self.capacity is not None and self.temperature in extract_coefficients(self.capacity)

    def capacity_at(self, share: Expr | float) -> Expr:
        """The heat capacity at a share of the way from the previous temperature to the present."""
        between = self.previous + share * (self.temperature - self.previous)
        return ufl.replace(self.capacity, {self.temperature: between})

    def mean_capacity(self) -> Expr:
        """The mean heat capacity over that way, so that a step stores the change of enthalpy."""
        if not self.capacity_varies:
            return self.capacity
        points, weights = basix.make_quadrature(basix.CellType.interval, _CAPACITY_DEGREE)
        rule = zip(points.ravel().tolist(), weights.tolist(), strict=True)
        return sum(weight * self.capacity_at(share) for share, weight in rule)
