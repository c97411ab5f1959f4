"""The two kinds of boundary condition that every physics has: loads and prescribed values."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import dolfinx
import numpy as np
import ufl
from numpy.typing import ArrayLike, NDArray
from ufl.core.expr import Expr

from dolfinx_mortar.interface.side import exterior_facets
from dolfinx_mortar.jit import I1
from dolfinx_mortar.models.coefficients import Coefficients, Value
from dolfinx_mortar.models.coupling.interfaces import Interfaces
from dolfinx_mortar.models.fields import Field, SolidBase
from dolfinx_mortar.models.functions import filled_like, interpolator
from dolfinx_mortar.models.regions import Facets, Nodes
from dolfinx_mortar.models.terms import Terms


class Condition:
    """The base of boundary conditions, each a dataclass that starts with these fields."""

    solid: SolidBase
    facets: ArrayLike


class Load(Condition, ABC):
    """A flux or a traction, which acts wherever no interface covers its facets."""

    @abstractmethod
    def supply(self, field: Field, values: Coefficients) -> list[Expr]:
        """What enters the solid through a unit of area, as terms that are added up.

        Each term is linear in `field.trial`, or free of it. `values` gives the load's own fields.
        """


class Prescribed(Condition):
    """A Dirichlet condition. For a vector, None leaves a component free."""

    value: Value | Sequence[Value | None]


def load_terms(load: Load, field: Field, interfaces: Interfaces) -> Terms:
    """The terms of a load. Collective."""
    name, facets = _name_and_facets(load, field)
    region = Facets(
        field.body, field.unknown, facets, lambda: interfaces.exposed(load.solid, facets)
    )
    values = field.values_on(region, lambda key: name if key == "value" else f"the {key} of {name}")
    densities = load.supply(field, values)
    field.sources.append((region, sum(densities)))
    integrands = [ufl.inner(density, field.test) for density in densities]
    return Terms(supply=interfaces.uncovered_integrals(load.solid, facets, integrands))


class Dirichlet:
    """A prescribed value on the dofs of a field, which it marks as fixed. Collective.

    Attributes:
        bcs: The conditions for DOLFINx.
        update: Brings their values to the body's present position and time.
        dofs: For each prescribed component, its local dofs that no earlier condition has fixed.
    """

    def __init__(self, condition: Prescribed, field: Field, number: int):
        name, facets = _name_and_facets(condition, field)
        V = field.space
        dim = V.mesh.topology.dim
        nodes = dolfinx.fem.locate_dofs_topological(V, dim - 1, facets.astype(np.int32))
        setters = field.prescribed_by
        setters[nodes] = number
        # Its value is not used where a later condition overrides it.
        region = Nodes(field.body, None, space=V, marked=lambda: setters == number)
        values = field.values_on(region, lambda _: name)
        function = filled_like(field.function, 0)
        self.dofs: dict[int, NDArray[np.int32]] = {}
        if not field.is_vector:
            self.update = interpolator(function, values.scalar(condition, "value"))
            self.bcs = [dolfinx.fem.dirichletbc(function, nodes)]
            field.fixed[nodes] = True
            return
        self.update = interpolator(function, values.vector(condition, "value", optional=True))
        self.bcs = []
        for k, given in enumerate(condition.value):  # type: ignore[arg-type]
            if given is not None:
                dofs = nodes * field.body.dim + k
                self.bcs.append(dolfinx.fem.dirichletbc(function.sub(k), [dofs, dofs], V.sub(k)))
                self.dofs[k] = dofs[~field.fixed[nodes, k]]
                field.fixed[nodes, k] = True


def _name_and_facets(condition: Condition, field: Field) -> tuple[str, I1]:
    """What messages call a condition, and its owned facets."""
    name = f"a {type(condition).__name__} on {field.body}"
    return name, exterior_facets(field.body.mesh, condition.facets, name)
