"""Terms of a weak form, with sums and substitutions whose cost is linear in their number."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import ufl
from ufl.algorithms import extract_arguments
from ufl.core.expr import Expr


class Terms(NamedTuple):
    """What a solid, a condition or a law adds to the equation `internal = supply`.

    Each form is linear in a test function, and either linear in a trial function or free of them.
    A nonlinear one holds the unknown's function as well.

    Attributes:
        internal: Terms that store the conserved quantity, or move it within the model.
        supply: Terms that bring it in, such as sources and loads.
    """

    internal: Sequence[ufl.Form] = ()
    supply: Sequence[ufl.Form] = ()


def total(terms: Iterable[ufl.Form]) -> ufl.Form:
    """The sum of forms; Python's `sum` would sort all integrals again for each."""
    return ufl.Form([integral for term in terms for integral in term.integrals()])


def substituted(target: ufl.Form | Expr, mapping: Mapping[Expr, Expr]) -> ufl.Form | Expr:
    """A form or expression with arguments replaced, at a cost independent of the mapping."""
    if isinstance(target, ufl.Form) and len(target.integrals()) > 1:
        return total(substituted(ufl.Form([part]), mapping) for part in target.integrals())
    own = {key: mapping[key] for key in extract_arguments(target) if key in mapping}
    return ufl.replace(target, own)
