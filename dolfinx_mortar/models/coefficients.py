"""The values of a model, which users give as numbers, UFL expressions or functions of (x, t)."""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from numbers import Real

import dolfinx
import numpy as np
import ufl
from ufl.core.expr import Expr

from dolfinx_mortar.errors import Fault, MortarError
from dolfinx_mortar.forms.assemble import assemble_scalar
from dolfinx_mortar.jit import I1
from dolfinx_mortar.models.functions import interpolator
from dolfinx_mortar.models.ranges import FINITE, POSITIVE, Range, RangeCheck, Subject
from dolfinx_mortar.models.regions import Cells, Region
from dolfinx_mortar.models.tables import Table
from dolfinx_mortar.models.time import as_supply
from dolfinx_mortar.parallel import Ghosts

#: A number, a scalar UFL expression, or a function that makes one from (x, t) or (x, t, T).
type Value = float | Expr | Callable[..., Expr | float] | ByCells | Strict

#: A matrix may be unsymmetric by this fraction of its trace, as entries of six digits make it.
_ASYMMETRY = 1e-5
_SYMMETRIC = Range("a symmetric matrix, with a relative asymmetry of 0", lambda a: a < _ASYMMETRY)
_DEFINITE = Range("positive definite, with no minor of 0 or less", lambda a: a > 0, reachable=False)


@dataclass(frozen=True, eq=False)
class ByCells:
    """A value of a solid: `values[k]` in the local cells whose label is k, and zero for -1."""

    labels: I1
    values: Sequence[Value]


@dataclass(frozen=True)
class Strict:
    """A value that varies, and that may not reach an open end of its range, as a number may not."""

    value: Value


@dataclass(frozen=True)
class Coefficients:
    """Turns the fields of solids, conditions and laws into UFL. All of it is collective.

    A number is checked at once, and made a constant so that no compiled code holds it.

    Attributes:
        region: Where the values are used.
        describe: Gives what messages call a field, from its name.
        checks: Receives a check for each value that is no number.
    """

    region: Region
    describe: Callable[[str], str]
    checks: list[RangeCheck]

    def scalar(self, owner: object, name: str, allowed: Range = FINITE) -> Expr:
        """The owner's field of this name, whose values must lie in a range."""
        return self._convert(getattr(owner, name), self._subject(owner, name), allowed)

    def constant(self, value: float) -> Expr:
        """A number that is not compiled into the code."""
        return dolfinx.fem.Constant(self.region.body.mesh, float(value))

    def supply(self, owner: object, name: str) -> Expr:
        """A flux or a source, which is averaged over the step as far as it follows tables."""
        return as_supply(self.scalar(owner, name))

    def spread(self, owner: object, name: str) -> Expr:
        """The supply that a total gives a unit of volume; by groups, each total that of its own."""
        body = self.region.body
        given = getattr(owner, name)
        if not isinstance(given, ByCells):
            volume = assemble_scalar(body.integral(dolfinx.fem.Constant(body.mesh, 1.0)))
            return self.supply(owner, name) / dolfinx.fem.Constant(body.mesh, volume)
        labels = range(len(given.values))
        volumes = [assemble_scalar(body.integral(body.cellwise(given.labels == k))) for k in labels]
        # The last entry is that of the label -1.
        return self.supply(owner, name) / body.cellwise(np.append(volumes, 1)[given.labels])

    def tensor(self, owner: object, name: str) -> Expr:
        """A positive scalar, or a symmetric positive definite matrix that turns with the body.

        The field is a value, a list of values along the axes, or a list of rows.
        """
        given = getattr(owner, name)
        if not _is_list(given):
            return self.scalar(owner, name, POSITIVE)
        subject = self._subject(owner, name)
        body = self.region.body
        sizes = {len(row) if _is_list(row) else None for row in given}
        if len(given) not in (body.dim, 3) or sizes not in ({None}, {len(given)}):
            raise subject.error(f"must be a value, a list of {body.dim}, or as many such lists.")
        axes = range(body.dim)
        if sizes == {None}:
            along = [self._convert(given[k], subject.part(k), POSITIVE) for k in axes]
            matrix = ufl.diag(ufl.as_vector(along))
        else:
            rows = [
                [
                    self._convert(
                        given[i][j], subject.part(i).part(j), POSITIVE if i == j else FINITE
                    )
                    for j in axes
                ]
                for i in axes
            ]
            matrix = ufl.as_matrix(rows)
            self._require_definite(matrix, subject)
        return body.mover.turned(matrix) if body.mover else matrix

    def _require_definite(self, matrix: Expr, subject: Subject) -> None:
        """Sylvester's criterion, on the matrix scaled to a unit trace."""
        scaled = matrix / abs(ufl.tr(matrix))
        corner = scaled[0, 0] * scaled[1, 1] - scaled[0, 1] * scaled[1, 0]
        least_minor = ufl.min_value(ufl.min_value(scaled[0, 0], corner), ufl.det(scaled))
        asymmetry = ufl.sqrt(ufl.inner(ufl.skew(scaled), ufl.skew(scaled)))
        for value, allowed in ((asymmetry, _SYMMETRIC), (least_minor, _DEFINITE)):
            self.checks.append(RangeCheck(value, allowed, self.region, subject))

    def item(self, owner: object, name: str, index: int, allowed: Range = FINITE) -> Expr:
        """One value of a field that is a list."""
        subject = self._subject(owner, name).part(index)
        return self._convert(getattr(owner, name)[index], subject, allowed)

    def vector(self, owner: object, name: str, *, optional: bool = False) -> Expr:
        """A field that lists a value for each coordinate. If they are `optional`, None is 0."""
        given = getattr(owner, name)
        subject = self._subject(owner, name)
        dim = self.region.body.dim
        if not _is_list(given) or len(given) != dim:
            raise subject.error(f"must be a list of {dim} components.")
        values = [0.0 if optional and value is None else value for value in given]
        return ufl.as_vector(
            [self._convert(value, subject.part(k), FINITE) for k, value in enumerate(values)]
        )

    def assign(self, function: dolfinx.fem.Function, owner: object, name: str) -> None:
        """Set a scalar function to a field. A node where groups of cells meet takes their mean."""
        given = getattr(owner, name)
        if not isinstance(given, ByCells):
            interpolator(function, self.scalar(owner, name))()
            return
        # An interpolation would take the value of whichever cell comes last on the node's rank.
        dofmap = function.function_space.dofmap
        ghosts = Ghosts(self.region.body.comm, dofmap.index_map)
        total, count = np.zeros((2, len(function.x.array)))
        for label, value in enumerate(self._groups(given, self._subject(owner, name), FINITE)):
            dofs = dofmap.list[given.labels == label]
            inside = ghosts.sum_at(dofs, np.ones(dofs.shape)) > 0
            interpolator(function, value)()
            total[inside] += function.x.array[inside]
            count += inside
        function.x.array[:] = total / count

    def _subject(self, owner: object, name: str) -> Subject:
        return Subject(self.describe(name), Fault(owner, (name,)))

    def _convert(self, value: Value, subject: Subject, allowed: Range) -> Expr:
        if isinstance(value, ByCells):
            return self._piecewise(value, subject, allowed)
        if isinstance(value, Strict):
            return self._convert(value.value, subject, allowed._replace(reachable=False))
        if isinstance(value, Table):
            raise subject.error("is a Table. Say what it is one of, as in lambda x, t: table(t).")
        if callable(value) and not isinstance(value, Expr):
            value = self._call(value, subject)
        if isinstance(value, ufl.classes.ScalarValue | ufl.classes.Zero) and not value.ufl_shape:
            value = float(value)
        if isinstance(value, Real):
            if not allowed.holds(float(value)):
                raise subject.error(f"must be {allowed.description}: {float(value):g} was given.")
            return self.constant(float(value))
        if not isinstance(value, Expr) or value.ufl_shape != ():
            raise subject.error(
                "must be a number, a scalar UFL expression or a function of (x, t) that gives "
                f"one, not {value!s:.60}."
            )
        if not isinstance(value, dolfinx.fem.Constant):
            value = self.region.restricted(value)
        self.checks.append(RangeCheck(value, allowed, self.region, subject))
        return value

    def _call(self, function: Callable[..., Expr | float], subject: Subject) -> Expr | float:
        arguments = [self.region.body.x, self.region.body.t]
        count = _required_arguments(function)
        if count >= 3:
            if self.region.unknown is None:
                raise subject.error("may depend on (x, t) only, since there is no temperature.")
            arguments.append(self.region.unknown)
        if count >= 4:
            if self.region.gap is None:
                raise subject.error("may depend on (x, t, T) only. Only an interface has a gap.")
            arguments.append(self.region.gap)
        if count == 5:
            if self.region.pressure is None:
                raise subject.error("may not depend on a pressure, since none is solved for here.")
            arguments.append(self.region.pressure)
        try:
            return function(*arguments)
        except MortarError as error:
            raise subject.error(f"cannot be used: {error}") from error
        except (TypeError, ValueError, AttributeError) as error:
            raise MortarError(
                f"The function for {subject.name} failed: {error}. It gets the position x and the "
                "time t as UFL objects, so write it with ufl.sin, ufl.conditional and the like.",
                fault=subject.fault,
            ) from error

    def _groups(self, given: ByCells, subject: Subject, allowed: Range) -> list[Expr]:
        """The value of each group, which is checked in that group's cells alone."""
        assert isinstance(self.region, Cells)
        values = []
        for label, value in enumerate(given.values):
            within = replace(self, region=replace(self.region, mask=given.labels == label))
            values.append(within._convert(value, subject.part(label), allowed))
        return values

    def _piecewise(self, given: ByCells, subject: Subject, allowed: Range) -> Expr:
        body = self.region.body
        values = self._groups(given, subject, allowed)
        numbers = {k: value for k, value in enumerate(given.values) if isinstance(value, Real)}
        # The last entry is that of the label -1.
        by_label = np.array([numbers.get(k, 0.0) for k in range(len(values) + 1)])
        result = body.cellwise(by_label[given.labels])
        if len(numbers) < len(values):
            labels = body.cellwise(given.labels)
            for k, value in enumerate(values):
                if k not in numbers:
                    result = ufl.conditional(ufl.lt(abs(labels - k), 0.5), value, result)
        return result


def takes_temperature(value: Value | Sequence[Value] | None) -> bool:
    """Whether a value, or any part of it, is a function of (x, t, T)."""
    if isinstance(value, ByCells):
        return takes_temperature(value.values)
    if isinstance(value, Strict):
        return takes_temperature(value.value)
    if isinstance(value, list | tuple):
        return any(map(takes_temperature, value))
    return callable(value) and not isinstance(value, Expr) and _required_arguments(value) >= 3


def _is_list(value: object) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def _required_arguments(function: Callable[..., object]) -> int:
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:
        return 0
    return sum(p.default is p.empty and p.kind < p.VAR_POSITIONAL for p in parameters)
