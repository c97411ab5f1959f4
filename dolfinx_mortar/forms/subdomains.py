"""Gives a measure such as `ds(1)` the tags that the form's other measures of its kind have."""

from collections.abc import Iterator
from typing import NamedTuple, cast

import ufl
from ufl.algorithms import extract_arguments

from dolfinx_mortar.errors import MortarError
from dolfinx_mortar.interface.interface import Interface
from dolfinx_mortar.linalg.matrices import Block


class _Placed(NamedTuple):
    """An integral, and its form's position in the lists of blocks."""

    position: Block
    integral: ufl.Integral


def with_shared_tags[T](form: T) -> T:
    """A form, or the lists of its blocks, with tags for each numbered measure that has none.

    The tags are those of the measure's own block, as in DOLFINx, or else those of the other blocks.
    If there are none at all, the measure stays empty.
    """
    integrals = list(_integrals(form, ()))
    if not any(_lacks_tags(integral) for _, integral in integrals):
        return form
    tagged = [placed for placed in integrals if _has_tags(placed.integral)]
    return cast(T, _rebuilt(form, (), tagged))


def _integrals(form: object, position: Block) -> Iterator[_Placed]:
    if isinstance(form, ufl.Form):
        for integral in form.integrals():
            yield _Placed(position, integral)
    elif isinstance(form, list | tuple):
        for index, part in enumerate(form):
            yield from _integrals(part, (*position, index))


def _lacks_tags(integral: ufl.Integral) -> bool:
    return integral.subdomain_data() is None and integral.subdomain_id() != "everywhere"


def _has_tags(integral: ufl.Integral) -> bool:
    return not isinstance(integral.subdomain_data(), Interface | None)


def _rebuilt(form: object, position: Block, tagged: list[_Placed]) -> object:
    if isinstance(form, ufl.Form):
        return ufl.Form([_completed(placed, tagged) for placed in _integrals(form, position)])
    if isinstance(form, list | tuple):
        return [_rebuilt(part, (*position, index), tagged) for index, part in enumerate(form)]
    return form


def _completed(placed: _Placed, tagged: list[_Placed]) -> ufl.Integral:
    integral = placed.integral
    if not _lacks_tags(integral):
        return integral
    alike = [other for other in tagged if _kind(other.integral) == _kind(integral)]
    nearest = [other for other in alike if _share_a_block(placed, other)] or alike
    if not nearest:
        return integral
    tags = nearest[0].integral.subdomain_data()
    if any(other.integral.subdomain_data() is not tags for other in nearest):
        name = ufl.measure.integral_type_to_measure_name[integral.integral_type()]
        number = integral.subdomain_id()
        raise MortarError(
            f"{name}({number}) has no subdomain_data, and the form's other {name} on its mesh have "
            f"several. Say which it means: {name}({number}, subdomain_data=tags)."
        )
    return integral.reconstruct(subdomain_data=tags)


def _kind(integral: ufl.Integral) -> tuple[ufl.Mesh, str]:
    return integral.ufl_domain(), integral.integral_type()


def _share_a_block(first: _Placed, second: _Placed) -> bool:
    """Whether they have a test function in common, and a trial function if there are any."""
    if first.position or second.position:
        return first.position == second.position
    own = extract_arguments(first.integral.integrand())
    common = set(own) & set(extract_arguments(second.integral.integrand()))
    return {argument.number() for argument in common} == {argument.number() for argument in own}
