"""Sums and substitutions whose cost grows linearly with a model's number of bodies."""

from collections.abc import Iterable, Mapping
from typing import Any

import ufl
from ufl.algorithms import extract_arguments
from ufl.core.expr import Expr


def total(terms: Iterable[ufl.Form]) -> ufl.Form:
    """The sum of forms; Python's `sum` would sort all integrals again for each."""
    return ufl.Form([integral for term in terms for integral in term.integrals()])


def substituted(target: Any, mapping: Mapping[Expr, Expr]) -> Any:
    """A form or expression with arguments replaced, at a cost independent of the mapping."""
    if isinstance(target, ufl.Form) and len(target.integrals()) > 1:
        return total(substituted(ufl.Form([part]), mapping) for part in target.integrals())
    own = {key: mapping[key] for key in extract_arguments(target) if key in mapping}
    return ufl.replace(target, own)
