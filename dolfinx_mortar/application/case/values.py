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

    def at(
        self,
        x: Iterable[Operand] = (),
        t: Operand = 0.0,
        T: Operand = 0.0,
        gap: Operand = 0.0,
        pressure: Operand = 0.0,
    ) -> Operand:
        """The value, in NumPy or in UFL. Coordinates that `x` lacks are zero."""
        position = dict(zip(PLACE, [*x, 0.0, 0.0, 0.0], strict=False))
        return self.tree.evaluate(
            position | {"t": t, "T": T, "gap": gap, "contact_pressure": pressure}
        )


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
class Several:
    """A list that has nothing to do with the dimension, or that the model checks against it."""

    key: str
    items: Sequence["Given"]


def diagonal_of(given: "Given | None") -> list["Given | None"]:
    """A tensor's values along the axes, whether it is one value, a list or a list of rows."""
    if not isinstance(given, Several):
        return [given]
    return [row.items[k] if isinstance(row, Several) else row for k, row in enumerate(given.items)]


def _as_matrix(given: "Given", dim: int) -> Several:
    """A tensor as a list of rows."""
    if isinstance(given, Several) and len(given.items) not in (dim, 3):
        raise MortarError(f"{given.key}: The mesh is {dim}D, so give {dim} values or rows.")
    if isinstance(given, Several) and isinstance(given.items[0], Several):
        return given
    along = given.items if isinstance(given, Several) else [given] * dim
    zero = Formula(given.key, Node(0.0))
    rows = [[along[i] if i == j else zero for j in range(dim)] for i in range(dim)]
    return Several(given.key, [Several(given.key, row) for row in rows])


@dataclass(frozen=True)
class ByGroup:
    """A body's value for each group of cells, which may leave cells out if they get zero."""

    key: str
    values: dict[str, "Given"]
    zero_elsewhere: bool
    #: Whether it is one of the `components` of another.
    is_row: bool = False

    def components(self, dim: int) -> list["ByGroup"]:
        """A table for each component of the values, or for each row; none if these are scalars."""
        values = list(self.values.values())
        lists: list[Sequence[Given | None]]
        if any(isinstance(value, Several) for value in values):
            if not self.is_row:
                values = [_as_matrix(value, dim) for value in values]
            lists = [value.items[:dim] for value in values if isinstance(value, Several)]
        else:
            lists = [value.components(dim) for value in values if isinstance(value, Vector)]
        return [
            replace(self, values=dict(zip(self.values, column, strict=True)), is_row=True)
            for column in zip(*lists, strict=True)
        ]


@dataclass(frozen=True)
class Record:
    """An object of a model that is yet to be made: its class, and the values of some fields."""

    key: str
    kind: type
    values: dict[str, "Given"]


type Given = Formula | Vector | Several | ByGroup | Record
