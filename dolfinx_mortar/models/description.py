"""What a physics declares, and a problem of that physics as a user describes it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import dolfinx
import numpy as np

from dolfinx_mortar.communicators import comm_of, require_communicators
from dolfinx_mortar.errors import Fault, MortarError, warn
from dolfinx_mortar.models.conditions import Condition
from dolfinx_mortar.models.coupling.law import Law
from dolfinx_mortar.models.coupling.pieces import ties_of_pieces
from dolfinx_mortar.models.fields import Field, SolidBase
from dolfinx_mortar.parallel import on_any_rank


class _Default(int):
    """A number that the user has not chosen."""


DEFAULT_DEGREE: int = _Default(1)


class FieldClass(Protocol):
    """A subclass of `Field`, whose constructor takes its physics' own solid and options."""

    is_vector: bool

    def __call__(self, *arguments: Any, **options: Any) -> Field:
        """The field of a solid."""


@dataclass(frozen=True, kw_only=True)
class Physics:
    """The classes that make up a physics, and what its errors advise.

    Attributes:
        name: Its name, which starts the prefix of its PETSc options.
        solid: The class of its solids.
        boundary: The base of its boundary conditions.
        law: The base of its interface laws.
        contact: The class of its law for faces that may part, if it has one.
        field: The class of its fields, made from a solid, its body, its block, its degree and any
            options.
        floating: The message for floating parts, with a place for their `names`, and for the
            `motions` that are free.
        floating_cure: What to do about them.
        singular_cure: What to look for if a solution is not unique although nothing floats.
        allow_idle: Whether a free mode that no load excites then gives only a warning.
        has_time_derivative: Whether a step depends on what happens during it.
        options: The options of its field that are not also those of a physics that drives it.
        driven: Another physics that is solved along with it, on the same solids and laws.
        companion: Makes what solves that one, from the system and the groups of loads.
    """

    name: str
    solid: type[SolidBase]
    boundary: type[Condition]
    law: type[Law]
    contact: type[Law] | None = None
    field: FieldClass
    floating: str
    floating_cure: str
    singular_cure: str
    allow_idle: bool = False
    has_time_derivative: bool = False
    options: tuple[str, ...] = ()
    driven: "Physics | None" = None
    companion: Callable[..., Any] | None = None


@dataclass(frozen=True)
class Description:
    """The input for one physics.

    Construction is collective. It checks that the input fits together, and adds the laws that tie
    the pieces of solids.
    """

    physics: Physics
    solids: Sequence[SolidBase]
    boundaries: Sequence[Condition]
    laws: Sequence[Law]
    degree: int = DEFAULT_DEGREE
    #: Further keywords of the physics' field.
    options: Mapping[str, object] = field(default_factory=dict)
    axisymmetric: bool = False
    #: The part of the input that is for the physics which this one drives.
    driven: "Description | None" = field(default=None, init=False)

    def __post_init__(self) -> None:
        physics = self.physics
        solids = self.solids
        if not solids or not all(isinstance(solid, physics.solid) for solid in solids):
            raise MortarError("A model needs a list of at least one Solid of its own physics.")
        if not isinstance(self.degree, int | np.integer) or self.degree < 1:
            raise MortarError(f"The degree must be an integer from 1 up, not {self.degree!r}.")
        if self.axisymmetric and self.options.get("plane") == "stress":
            raise MortarError("An axisymmetric model is not in plane stress. Leave plane out.")
        names = self.names()
        for solid, name in names.items():
            if not isinstance(solid.mesh, dolfinx.mesh.Mesh):
                raise MortarError(f"The mesh of {name} must be a DOLFINx mesh, such as body.mesh.")
        if len({id(solid.mesh) for solid in solids}) < len(solids):
            raise MortarError("Two solids have the same mesh. Give each one a mesh of its own.")
        order = max(solid.mesh.geometry.cmaps[0].degree for solid in solids)
        if order > 1 and self.degree is DEFAULT_DEGREE:
            warn(
                f"The mesh is of order {order}, but the solution has the default degree 1, which "
                f"uses its vertices only and can be far less accurate. Set degree = {order}, or "
                "degree = 1 if you mean that.",
                Fault(None, ("degree",)),
            )

        bases = tuple(own.boundary for own in (physics, physics.driven) if own)
        for k, boundary in enumerate(self.boundaries):
            if not isinstance(boundary, bases):
                listed = ", ".join(
                    kind.__name__ for base in bases for kind in base.__subclasses__()
                )
                raise MortarError(f"Boundary {k} must be one of {listed}.")
            _check_face((boundary.solid, boundary.facets), names, f"Boundary {k}")
        word = physics.law.__name__
        for k, law in enumerate(self.laws):
            if not isinstance(law, (physics.law, physics.contact or physics.law)):
                raise MortarError(f"{word} {k} must be a {word}, not a {type(law).__name__}.")
            own = (type(law).__name__ if law.is_unilateral else word).lower()
            _check_face(law.secondary, names, f"The secondary side of {own} {k}")
            _check_face(law.primary, names, f"The primary side of {own} {k}")
            law.check_degree(self.degree)
        if len(set(self.laws)) < len(self.laws):
            raise MortarError(f"A {word.lower()} is listed twice. Remove one.")

        comm = comm_of(solids[0].mesh)
        for_space_and_matrix = 2
        for_edges = 1 if self.degree > 1 else 0
        for_functions = 2 if comm.size > 1 else 0
        require_communicators(comm, len(solids), for_space_and_matrix + for_edges + for_functions)
        ties = ties_of_pieces(solids, self.laws, physics.law)
        object.__setattr__(self, "laws", [*self.laws, *ties])
        if physics.driven:
            self._split(physics.driven)

    def _split(self, physics: Physics) -> None:
        """Hand the conditions and the options of a driven physics to a description of its own."""
        boundaries = [own for own in self.boundaries if isinstance(own, physics.boundary)]
        options = {key: value for key, value in self.options.items() if key in physics.options}
        driven = Description(
            physics,
            self.solids,
            boundaries,
            self.laws,
            int(self.degree),
            options,
            self.axisymmetric,
        )
        object.__setattr__(self, "driven", driven)
        object.__setattr__(self, "boundaries", [b for b in self.boundaries if b not in boundaries])
        object.__setattr__(
            self, "options", {k: v for k, v in self.options.items() if k not in options}
        )

    def names(self) -> dict[SolidBase, str]:
        """The name of each solid."""
        return {solid: solid.name or f"solid {k}" for k, solid in enumerate(self.solids)}


def _check_face(face: object, names: Mapping[SolidBase, str], what: str) -> None:
    if not (isinstance(face, tuple | list) and len(face) == 2 and isinstance(face[0], SolidBase)):
        raise MortarError(f"{what} needs a Solid and facet indices.")
    solid, facets = face
    if solid not in names:
        raise MortarError(f"{what} belongs to a solid that the model lacks. Add it to the solids.")
    if not on_any_rank(comm_of(solid.mesh), np.size(facets)):
        raise MortarError(f"{what}, on {names[solid]}, has no facets. Check their selection.")
