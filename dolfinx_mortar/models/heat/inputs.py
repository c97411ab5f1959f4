"""The description of a heat problem.

A value is a number, a scalar UFL expression on the body's mesh, or a function that makes one from
the present position and the time, as f(x, t). Except for initial and prescribed temperatures, it
may also take the temperature, as f(x, t, T); at a contact that is the mean of the two sides. Facets
are local indices of outer facets.
"""

from dataclasses import KW_ONLY, dataclass, field

import dolfinx
from numpy.typing import ArrayLike

from dolfinx_mortar.models.coupling import Method
from dolfinx_mortar.models.methods import Mortar
from dolfinx_mortar.models.motion import RigidMotion
from dolfinx_mortar.models.values import Value


@dataclass(frozen=True, eq=False)
class Solid:
    """A body in which density * specific_heat * dT/dt = div(conductivity grad T) + source.

    Density and specific heat are needed only for time steps. The motion moves the mesh itself.
    The name appears in messages.
    """

    mesh: dolfinx.mesh.Mesh
    _: KW_ONLY
    conductivity: Value
    density: Value | None = None
    specific_heat: Value | None = None
    source: Value = 0.0
    initial: Value = 0.0
    motion: RigidMotion | None = None
    name: str | None = None


@dataclass(frozen=True, eq=False)
class Temperature:
    """A prescribed temperature."""

    solid: Solid
    facets: ArrayLike
    value: Value


@dataclass(frozen=True, eq=False)
class Flux:
    """A heat flux into the solid, wherever no contact covers the facets."""

    solid: Solid
    facets: ArrayLike
    value: Value


@dataclass(frozen=True, eq=False)
class Convection:
    """The flux coefficient * (T - ambient) out of the solid, wherever no contact covers it."""

    solid: Solid
    facets: ArrayLike
    _: KW_ONLY
    coefficient: Value
    ambient: Value


Boundary = Temperature | Flux | Convection


@dataclass(frozen=True, eq=False, kw_only=True)
class Friction:
    """The heat coefficient * pressure * speed, made on each unit of covered area.

    Attributes:
        coefficient: The coefficient of friction.
        pressure: The contact pressure.
        partition: The secondary side's share. By default its share of the two conductivities.
        speed: The sliding speed. By default the tangential part of the solids' relative velocity,
            as a mean over the time step.
    """

    coefficient: Value
    pressure: Value
    partition: Value | None = None
    speed: Value | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class PressureLaw:
    """The conductance coefficient * (pressure / hardness) ** exponent; zero without pressure."""

    coefficient: Value
    pressure: Value
    hardness: Value = 1.0
    exponent: float = 1.0


@dataclass(frozen=True, eq=False)
class Contact:
    """Heat exchange between two faces, each given as (solid, facets).

    Attributes:
        secondary: The side that carries the multiplier; best the finer one.
        primary: The other side.
        conductance: The flux for each degree of difference. By default the contact is perfect.
        friction: Frictional heat.
        method: One of `dolfinx_mortar.methods`.
        search_distance: As for `Interface`.
    """

    secondary: tuple[Solid, ArrayLike]
    primary: tuple[Solid, ArrayLike]
    _: KW_ONLY
    conductance: Value | PressureLaw | None = None
    friction: Friction | None = None
    method: Method = field(default_factory=Mortar)
    search_distance: float | None = None
