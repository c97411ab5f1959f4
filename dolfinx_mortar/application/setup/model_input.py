"""Turns the values of a case into objects of a model, and the model's errors back into keys."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import ufl
from ufl.algorithms import estimate_total_polynomial_degree

from dolfinx_mortar.application.case.entries import located
from dolfinx_mortar.application.case.math_functions import OPERATIONS
from dolfinx_mortar.application.case.specs import Case
from dolfinx_mortar.application.case.values import ByGroup, Formula, Given, Record, Several, Vector
from dolfinx_mortar.application.setup.bodies import PlacedBody
from dolfinx_mortar.errors import ConvergenceError, Fault, InputWarning, MortarError
from dolfinx_mortar.interface.interface import pairing_of
from dolfinx_mortar.jit import I1
from dolfinx_mortar.models.coefficients import ByCells, Strict, Value
from dolfinx_mortar.models.connectivity import FloatingError
from dolfinx_mortar.models.coupling.law import Joint
from dolfinx_mortar.parallel import on_any_rank

#: The quadrature follows an expression's polynomial degree, and its cost the cube of that.
_MAX_POLYNOMIAL_DEGREE = 40
#: The fields and arguments whose keys have other names.
_RENAMED = {
    "method": "multiplier",
    "capacity": "time.capacity",
    "strategy": "solver.strategy",
    "petsc_options": "solver.petsc_options",
}

type _Path = tuple[str | int, ...]


class ModelInput:
    """Makes objects, and remembers the key of each of their values. All of it is collective."""

    def __init__(self, case: Case):
        #: By the owner and the path of a fault.
        self._keys: dict[object, dict[_Path, str]] = {
            name: {(): spec.key, ("mesh",): spec.mesh_key} for name, spec in case.bodies.items()
        }
        #: The laws and pairings whose secondary side the program has chosen.
        self._chosen_sides: set[object] = set()

    def make(self, record: Record, body: PlacedBody, *arguments: object, **keywords: object) -> Any:
        """The record's object, from its values on a body and any further arguments."""
        keys: dict[_Path, str] = {(): record.key}
        for name, given in record.values.items():
            keywords[name] = self._convert(given, body, (name,), keys)
        made = record.kind(*arguments, **keywords)
        self._keys[made] = keys
        return made

    def _convert(
        self, given: Given | None, body: PlacedBody, path: _Path, keys: dict[_Path, str]
    ) -> Any:
        if given is None:
            return None
        keys[path] = given.key
        if isinstance(given, Record):
            return self.make(given, body)
        if isinstance(given, Formula):
            return _value(given, body)

        def convert_each(parts: Sequence[Given | None]) -> list[Value]:
            return [self._convert(part, body, (*path, k), keys) for k, part in enumerate(parts)]

        if isinstance(given, Several):
            return convert_each(given.items)
        if isinstance(given, Vector) or given.components(body.dim):
            return convert_each(given.components(body.dim))
        return ByCells(_group_labels(given, body), convert_each(list(given.values.values())))

    def add_joint(self, joint: Joint, ordered: bool) -> None:
        """Know a joint's pairing by its law's key, and whether the case has ordered its sides."""
        pairing = pairing_of(joint.interface)
        self._keys[pairing] = self._keys[joint.law]
        if not ordered:
            self._chosen_sides |= {joint.law, pairing}

    @contextmanager
    def naming_keys(self) -> Iterator[None]:
        """Put the key at fault before the message of an error of the model."""
        try:
            yield
        except MortarError as error:
            if error.fault is None:
                raise
            # A floating part is bad input, although no solver could converge on it.
            failed = isinstance(error, ConvergenceError) and not isinstance(error, FloatingError)
            kind = ConvergenceError if failed else MortarError
            raise kind(self.describe(error)) from error

    def describe(self, problem: Exception | str) -> str:
        """The message of an error or a warning, after its key; empty if it does not apply."""
        if not (isinstance(problem, MortarError | InputWarning) and (fault := problem.fault)):
            return str(problem)
        if fault.path == ("secondary",):
            # Only the whole message advises to swap the sides, which suits those that a user chose.
            text = fault.brief if fault.owner in self._chosen_sides else problem
            return f"{self._key(fault._replace(path=()))}: {text}" if text else ""
        return f"{self._key(fault)}: {fault.brief or problem}"

    def _key(self, fault: Fault) -> str:
        keys = self._keys.get(fault.owner, {})
        if fault.path in keys:
            return keys[fault.path]
        # The field is no value of a record, or the case has left it out.
        name = str(fault.path[0])
        name = _RENAMED.get(name, name)
        return f"{keys[()]}.{name}" if keys else name


def _value(formula: Formula, body: PlacedBody) -> Value:
    if formula.constant is not None:
        return formula.constant
    require_symbolic(formula, body)
    # The models tell a nonlinear value by its number of arguments.
    if "contact_pressure" in formula.tree.names:
        return Strict(lambda x, t, T, gap, pressure: formula.at(x, t, T, gap, pressure))
    if "gap" in formula.tree.names:
        return Strict(lambda x, t, T, gap: formula.at(x, t, T, gap))
    if "T" in formula.tree.names:
        return Strict(lambda x, t, T: formula.at(x, t, T))
    return Strict(lambda x, t: formula.at(x, t))


def require_symbolic(formula: Formula, body: PlacedBody) -> None:
    """Refuse a formula that cannot be part of a weak form."""
    for name in sorted(formula.tree.names & OPERATIONS.keys()):
        if OPERATIONS[name].symbolic is None:
            raise MortarError(
                f"{formula.key}: {name} works only in a motion, a where or a table of time. For a "
                'periodic switch, write a condition such as "sin(2*pi*t) > 0".'
            )
    try:
        value = ufl.as_ufl(
            formula.at(body.x, body.t, T=body.x[0], gap=body.x[0], pressure=body.x[0])
        )
    except MortarError as error:
        raise MortarError(f"{formula.key}: {error}") from error
    except (ArithmeticError, ValueError) as error:
        raise MortarError(f"{formula.key}: It has no finite value: {error}. Correct it.") from error
    if estimate_total_polynomial_degree(value) > _MAX_POLYNOMIAL_DEGREE:
        raise MortarError(
            f"{formula.key}: Its polynomial degree is above {_MAX_POLYNOMIAL_DEGREE}. Simplify it."
        )


def _group_labels(table: ByGroup, body: PlacedBody) -> I1:
    """For each local cell, the place of its group in the table, or -1."""
    labels = np.full(body.cell_map.size_local + body.cell_map.num_ghosts, -1)
    for label, group in enumerate(table.values):
        with located(table.key):
            cells = body.cell_groups[group]
        if on_any_rank(body.comm, (labels[cells] >= 0).any()):
            raise MortarError(
                f"{table.key}: {group!r} shares cells with an earlier group. Give each cell one "
                "value."
            )
        labels[cells] = label
    if not table.zero_elsewhere and on_any_rank(body.comm, (labels < 0).any()):
        groups = body.cell_groups.items()
        missing = [n for n, cells in groups if on_any_rank(body.comm, (labels[cells] < 0).any())]
        cure = f"Give one for {missing}." if missing else "They are in no group: give one value."
        raise MortarError(f"{table.key}: Some cells have no value. {cure}")
    return labels
