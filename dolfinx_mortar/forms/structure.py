"""Which test and trial functions an integrand couples."""

from collections.abc import Callable

from ufl import classes
from ufl.algorithms import expand_derivatives
from ufl.algorithms.remove_complex_nodes import remove_complex_nodes
from ufl.core.expr import Expr
from ufl.corealg.traversal import unique_post_traversal

from dolfinx_mortar.errors import MortarError

#: The arguments in one term of a sum, as (number, key), sorted by number.
Term = tuple[tuple[int, int], ...]

_LINEAR = (
    classes.Indexed,
    classes.IndexSum,
    classes.ComponentTensor,
    classes.Grad,
    classes.Restricted,
    classes.Variable,
    classes.CellAvg,
    classes.FacetAvg,
    classes.Division,
)
_NAMES = ("test", "trial")


def expanded(integrand: Expr) -> Expr:
    """The integrand in index notation, with derivatives of terminals only."""
    return remove_complex_nodes(expand_derivatives(integrand))


def couplings(
    integrand: Expr, rank: int, argument: Callable[[Expr], tuple[int, int] | None]
) -> list[tuple[int, ...]]:
    """The keys of the test and trial function of each term of an expanded integrand, sorted.

    Args:
        integrand: The expression, which must be linear in each of its arguments.
        rank: The number of arguments that each term must have.
        argument: The number and key of a terminal that is an argument, and None for any other.
    """
    terms: dict[Expr, set[Term]] = {}
    for node in unique_post_traversal(integrand):
        if isinstance(node, classes.Zero):
            terms[node] = set()
        elif isinstance(node, classes.Terminal):
            found = argument(node)
            terms[node] = {()} if found is None else {(found,)}
        else:
            terms[node] = _terms(node, [terms[operand] for operand in node.ufl_operands])
    for term in terms[integrand]:
        numbers = [number for number, _ in term]
        if numbers != list(range(rank)):
            missing = " and ".join(_NAMES[n] for n in range(rank) if n not in numbers)
            raise MortarError(
                f"A term of the form has no {missing} function, while others have. Move known "
                "terms to the linear form, by hand or with ufl.lhs and ufl.rhs."
            )
    return sorted(map(_keys, terms[integrand]))


def _keys(term: Term) -> tuple[int, ...]:
    return tuple(key for _, key in term)


def _have_arguments(operands: list[set[Term]]) -> bool:
    return any(any(terms) for terms in operands)


def _terms(node: Expr, operands: list[set[Term]]) -> set[Term]:
    """The terms of an operator, from those of its operands."""
    if isinstance(node, classes.Sum | classes.ListTensor):
        return set().union(*operands)
    if isinstance(node, classes.Product):
        left, right = operands
        products = {tuple(sorted(a + b)) for a in left for b in right}
        # The dictionary is shorter if a product has two test or two trial functions.
        if all(len(dict(term)) == len(term) for term in products):
            return products
    elif isinstance(node, classes.Conditional):
        _, if_true, if_false = operands
        return if_true | if_false
    elif isinstance(node, _LINEAR):
        first, *others = operands
        if not _have_arguments(others):
            return first
    elif not _have_arguments(operands):
        return {()}
    raise MortarError(
        f"The form is not linear in its test or trial function: one occurs in the "
        f"{type(node).__name__} {_shortened(node)}. Use a Function for the unknown, and "
        "ufl.derivative to linearise."
    )


def _shortened(node: Expr) -> str:
    text = str(node)
    return repr(text if len(text) < 60 else f"{text[:57]}...")
