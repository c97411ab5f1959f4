"""The description of an elastic problem. Values are as for heat; a vector is a list of them."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field

import dolfinx
from numpy.typing import ArrayLike

from dolfinx_mortar.models.coupling import Method
from dolfinx_mortar.models.methods import Mortar
from dolfinx_mortar.models.values import Value


@dataclass(frozen=True, eq=False)
class Solid:
    """An isotropic body. The name appears in messages."""

    mesh: dolfinx.mesh.Mesh
    _: KW_ONLY
    young: Value
    poisson: Value
    body_force: Sequence[Value] | None = None
    name: str | None = None


@dataclass(frozen=True, eq=False)
class Displacement:
    """A prescribed displacement. None leaves a component free."""

    solid: Solid
    facets: ArrayLike
    value: Sequence[Value | None]


@dataclass(frozen=True, eq=False)
class Traction:
    """A force on each unit of area, wherever no tie covers the facets."""

    solid: Solid
    facets: ArrayLike
    value: Sequence[Value]


@dataclass(frozen=True, eq=False)
class Pressure:
    """A traction against the outer normal, wherever no tie covers the facets."""

    solid: Solid
    facets: ArrayLike
    value: Value


Boundary = Displacement | Traction | Pressure


@dataclass(frozen=True, eq=False)
class Tie:
    """Two faces that move as one, each given as (solid, facets)."""

    secondary: tuple[Solid, ArrayLike]
    primary: tuple[Solid, ArrayLike]
    _: KW_ONLY
    method: Method = field(default_factory=Mortar)
    search_distance: float | None = None
