"""The values that a case file gives a model, each with its key."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from dolfinx_mortar.application.case.expressions import PLACE, Node
from dolfinx_mortar.application.case.math_functions import Operand
from dolfinx_mortar.errors import MortarError


@dataclass(frozen=True)
class Formula:
    """A number or an expression."""

    key: str
    tree: Node

    @property
    def constant(self) -> float | None:
        """The value, if it depends on nothing."""
        return None if self.tree.names else float(self.tree.head)

    def at(self, x: Iterable[Operand] = (), t: Operand = 0.0, T: Operand = 0.0) -> Operand:
        """The value, in NumPy or in UFL. Coordinates that `x` lacks are zero."""
        position = dict(zip(PLACE, [*x, 0.0, 0.0, 0.0], strict=False))
        return self.tree.evaluate(position | {"t": t, "T": T})


@dataclass(frozen=True)
class Vector:
    """A formula for each coordinate; None for one that is left free."""

    key: str
    formulas: Sequence[Formula | None]

    def components(self, dim: int) -> Sequence[Formula | None]:
        """The formulas, checked against the mesh's dimension. In 2D, a third may be zero."""
        spare = self.formulas[dim:]
        if len(self.formulas) not in (dim, 3) or any(f and f.constant != 0 for f in spare):
            raise MortarError(f"{self.key}: The mesh is {dim}D, so give {dim} components.")
        return self.formulas[:dim]

    def numbers(self, dim: int, t: float = 0.0) -> list[float]:
        """The values, for a vector that does not depend on the position."""
        return [float(formula.at(t=t)) for formula in self.components(dim) if formula]


@dataclass(frozen=True)
class ByGroup:
    """A body's value for each group of cells, which may leave cells out if they get zero."""

    key: str
    values: dict[str, "Given"]
    zero_elsewhere: bool

    def components(self, dim: int) -> list["ByGroup"]:
        """A table for each component of the values; none if these are no vectors."""
        vectors = [v.components(dim) for v in self.values.values() if isinstance(v, Vector)]
        return [
            replace(self, values=dict(zip(self.values, column, strict=True)))
            for column in zip(*vectors, strict=True)
        ]


@dataclass(frozen=True)
class Record:
    """An object of a model that is yet to be made: its class, and the values of some fields."""

    key: str
    kind: type
    values: dict[str, "Given"]


type Given = Formula | Vector | ByGroup | Record
