"""A solid that conducts heat and deforms."""

from dataclasses import dataclass, field

from dolfinx_mortar.models.elasticity.solid import Solid as ElasticSolid
from dolfinx_mortar.models.heat.solid import Solid as ConductingSolid


@dataclass(frozen=True, eq=False)
class Solid(ElasticSolid, ConductingSolid):
    """A body that conducts heat and deforms. All its material values may depend on T.

    Attributes:
        mesh: The body's own DOLFINx mesh.
        conductivity: As for `heat.Solid`.
        density: Likewise.
        specific_heat: Likewise.
        source: Likewise.
        power: Likewise.
        initial: Likewise.
        young: As for `elasticity.Solid`.
        poisson: Likewise.
        body_force: Likewise.
        expansion: The thermal strain is expansion * (T - reference_temperature).
        reference_temperature: The temperature at which there is no thermal strain.
        motion: A prescribed rigid motion, which moves the mesh itself.
        name: What messages call the solid.
        pieces: "tied" ties those pieces of the mesh that touch, by a law of the model's own.
    """

    temperature: None = field(default=None, init=False)
