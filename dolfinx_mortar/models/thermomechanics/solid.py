"""A solid that conducts heat and deforms."""

from dataclasses import dataclass, field

from dolfinx_mortar.models.elasticity.solid import Solid as ElasticSolid
from dolfinx_mortar.models.heat.solid import Solid as ConductingSolid


@dataclass(frozen=True, eq=False)
class Solid(ElasticSolid, ConductingSolid):
    """A body with the fields of `heat.Solid` and of `elasticity.Solid`, except for `temperature`.

    The temperature is solved for. It is the T of the elastic values too.
    """

    temperature: None = field(default=None, init=False)
