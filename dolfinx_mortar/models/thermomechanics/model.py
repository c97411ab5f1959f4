"""Heat and elasticity together as a physics, and its model for Python programs."""

from collections.abc import Sequence
from dataclasses import replace

from dolfinx_mortar.models.conditions import Condition
from dolfinx_mortar.models.description import DEFAULT_DEGREE, Description
from dolfinx_mortar.models.elasticity.model import ELASTICITY, ElasticResults
from dolfinx_mortar.models.heat.model import HEAT, HeatResults
from dolfinx_mortar.models.heat.solid import STEFAN_BOLTZMANN
from dolfinx_mortar.models.stepping import Stepper
from dolfinx_mortar.models.thermomechanics.coupling import Coupling
from dolfinx_mortar.models.thermomechanics.laws import Contact, Tie
from dolfinx_mortar.models.thermomechanics.solid import Solid
from dolfinx_mortar.solvers.petsc_options import OptionValues

THERMOMECHANICS = replace(
    HEAT,
    name="thermomechanics",
    solid=Solid,
    law=Tie,
    contact=Contact,
    driven=replace(ELASTICITY, solid=Solid, law=Tie, contact=Contact),
    companion=Coupling,
)


class Model(HeatResults, ElasticResults):
    """Heat conduction and quasi-static elasticity. Construction and all methods are collective.

    It has the results of `heat.Model` and of `elasticity.Model`. Where both have one of the same
    name, as `balance`, `jump` and `problem`, it is that of the heat.

    Args:
        solids: The bodies, each on a mesh of its own.
        boundaries: Their conditions, from `heat` and from `elasticity`.
        ties: The faces that join them.
        contacts: The faces at which they may touch, part and slide.
        degree: The polynomial degree of both fields.
        plane: As for `elasticity.Model`.
        axisymmetric: Whether 2D meshes are sections of revolution, with x as the radius.
        capacity: As for `heat.Model`.
        absolute_zero: Likewise.
        stefan_boltzmann: Likewise.
        scheme: Likewise.
        tolerance: Likewise.
        strategy: How the linear systems of both fields are solved, as for `LinearProblem`.
        petsc_options: Options that override the strategy's for both, without a prefix.
    """

    def __init__(
        self,
        solids: Sequence[Solid],
        boundaries: Sequence[Condition] = (),
        ties: Sequence[Tie] = (),
        contacts: Sequence[Contact] = (),
        *,
        degree: int = DEFAULT_DEGREE,
        plane: str = "strain",
        axisymmetric: bool = False,
        capacity: str = "consistent",
        absolute_zero: float | None = None,
        stefan_boltzmann: float = STEFAN_BOLTZMANN,
        scheme: str = "euler",
        tolerance: float | None = None,
        strategy: str = "auto",
        petsc_options: OptionValues | None = None,
    ):
        options = {
            "plane": plane,
            "capacity": capacity,
            "absolute_zero": absolute_zero,
            "stefan_boltzmann": stefan_boltzmann,
        }
        laws = [*ties, *contacts]
        description = Description(
            THERMOMECHANICS, list(solids), list(boundaries), laws, degree, options, axisymmetric
        )
        super().__init__(description, strategy, petsc_options, scheme, tolerance)

    @property
    def _elastic(self) -> Stepper:
        driven = self._stepper.companion.driven
        assert driven is not None
        return driven
