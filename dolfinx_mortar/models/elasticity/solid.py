"""An elastic solid, and its displacement."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property

import dolfinx
import ufl
from ufl.core.expr import Expr
from ufl.corealg.traversal import unique_pre_traversal

from dolfinx_mortar.errors import Fault, require_known, warn
from dolfinx_mortar.forms.assemble import assemble_scalar
from dolfinx_mortar.models.body import MovingBody
from dolfinx_mortar.models.coefficients import Value, takes_temperature
from dolfinx_mortar.models.fields import Field, SolidBase
from dolfinx_mortar.models.functions import interpolator
from dolfinx_mortar.models.motion import RigidMotion
from dolfinx_mortar.models.ranges import POSITIVE, Range
from dolfinx_mortar.models.regions import Cells
from dolfinx_mortar.models.terms import Terms
from dolfinx_mortar.parallel import extremes_over_ranks

PLANES = ("strain", "stress")
#: A point lies on the axis if its radius is below this fraction of the largest.
_ON_AXIS = 1e-8
_POISSON = Range("above -1 and below 0.5", lambda value: (value > -1) & (value < 0.5))


@dataclass(frozen=True, eq=False)
class Solid(SolidBase):
    """An isotropic, linear elastic body.

    Attributes:
        mesh: The body's own DOLFINx mesh.
        young: Young's modulus, which must be positive.
        poisson: Poisson's ratio, above -1 and below 0.5.
        body_force: The force on a unit of volume, with a value for each coordinate.
        temperature: The given temperature, which the other values may depend on as their T.
        expansion: The thermal strain is expansion * (temperature - reference_temperature).
        reference_temperature: The temperature at which there is no thermal strain.
        motion: A prescribed rigid motion, which moves the mesh itself. Displacements are measured
            from the moved body.
        name: What messages call the solid.
        pieces: "tied" ties those pieces of the mesh that touch, by a law of the model's own.
    """

    mesh: dolfinx.mesh.Mesh
    _: KW_ONLY
    young: Value
    poisson: Value
    body_force: Sequence[Value] | None = None
    temperature: Value | None = None
    expansion: Value | None = None
    reference_temperature: Value = 0.0
    motion: RigidMotion | None = None
    name: str | None = None
    pieces: str = "separate"


class DisplacementField(Field):
    """The displacement of a solid, with the stresses that follow from it."""

    name = "displacement"
    is_vector = True

    def __init__(
        self, solid: Solid, body: MovingBody, block: int, degree: int, plane: str = "strain"
    ):
        require_known("plane", plane, PLANES)
        super().__init__(body, block, degree)
        self._solid = solid
        self._is_thin = body.dim == 2 and plane == "stress"
        T = self.unknown = body.temperature
        if solid.temperature is not None:
            T = self.material.scalar(solid, "temperature")
        if T is not None:
            self.material = replace(self.material, region=Cells(body, T))
        young = self.material.scalar(solid, "young", POSITIVE)
        # Only in plane stress does Lamé's constant stay finite for an incompressible solid.
        nu = self.material.scalar(solid, "poisson", _POISSON._replace(reachable=self._is_thin))
        self._mu = young / (2 * (1 + nu))
        self._lam = 2 * self._mu * nu / (1 - nu if self._is_thin else 1 - 2 * nu)
        self._poisson = nu
        #: The pressure in a solid that is kept from expanding, or None.
        self.thermal_pressure = None
        if T is not None and solid.expansion is not None:
            rise = T - self.material.scalar(solid, "reference_temperature")
            stiffness = (2 if self._is_thin else 3) * self._lam + 2 * self._mu
            self.thermal_pressure = stiffness * self.material.scalar(solid, "expansion") * rise
        elif solid.temperature is not None and not self._depends_on(T):
            warn(
                f"The temperature of {body} has no effect. Give its expansion too.",
                Fault(solid, ("temperature",), "It has no effect. Give the expansion too."),
            )

    def _depends_on(self, T: Expr) -> bool:
        solid = self._solid
        # A table of a uniform temperature becomes one of the time, which no longer holds T.
        values = solid.young, solid.poisson, solid.body_force
        in_moduli = any(node is T for node in unique_pre_traversal(self._mu))
        return in_moduli or any(map(takes_temperature, values))

    def _strain(self, u: Expr, on_axis_too: bool = False) -> Expr:
        """The strain, which in axisymmetry has the hoop strain as a third row and column."""
        strain = ufl.sym(ufl.grad(u))
        if not self.body.axisymmetric:
            return strain
        r = self.body.x[0]
        hoop = u[0] / r
        if on_axis_too:
            largest = extremes_over_ranks(self.body.comm, self.body.mesh.geometry.x[:, 0])[1]
            near = dolfinx.fem.Constant(self.body.mesh, _ON_AXIS * largest)
            hoop = ufl.conditional(ufl.lt(r, near), strain[0, 0], hoop)
        return _in_space(strain, hoop)

    def _hooke(self, strain: Expr) -> Expr:
        identity = ufl.Identity(strain.ufl_shape[0])
        return 2 * self._mu * strain + self._lam * ufl.tr(strain) * identity

    def _in_plane(self, tensor: Expr) -> Expr:
        dim = self.body.dim
        return (
            tensor
            if tensor.ufl_shape[0] == dim
            else ufl.as_matrix([[tensor[i, j] for j in range(dim)] for i in range(dim)])
        )

    def _work(self, u: Expr, v: Expr) -> ufl.Form:
        return self.body.integral(ufl.inner(self._hooke(self._strain(u)), self._strain(v)))

    def terms(self) -> Terms:
        if self._solid.body_force is None:
            # The right-hand side needs a term even if nothing is loaded.
            force = dolfinx.fem.Constant(self.body.mesh, (0.0,) * self.body.dim)
        else:
            force = self.material.vector(self._solid, "body_force")
        load = self.body.integral(ufl.dot(force, self.test))
        internal = [self._work(self.trial, self.test)]
        if self.thermal_pressure is not None:
            dilation = ufl.tr(self._strain(self.test))
            internal.append(-self.body.integral(self.thermal_pressure * dilation))
        return Terms(internal, [load])

    def flux(self, u: Expr, n: Expr) -> Expr:
        return -ufl.dot(self._in_plane(self._hooke(self._strain(u))), n)

    def modulus(self, n: Expr) -> Expr:
        return self._lam + 2 * self._mu

    @cached_property
    def full_stress(self) -> Expr:
        """The solution's stress in three dimensions. In axisymmetry zz is the hoop stress."""
        strain = self._strain(self.function, on_axis_too=True)
        if self.body.dim == 2 and not (self._is_thin or self.body.axisymmetric):
            strain = _in_space(strain, 0)
        stress = self._hooke(strain)
        if self.thermal_pressure is not None:
            stress -= self.thermal_pressure * ufl.Identity(stress.ufl_shape[0])
        return _in_space(stress, 0) if self._is_thin else stress

    @cached_property
    def equivalent_stress(self) -> Expr:
        """Its von Mises stress."""
        deviator = ufl.dev(self.full_stress)
        return ufl.sqrt(1.5 * ufl.inner(deviator, deviator))

    def strain_energy(self) -> float:
        """The elastic energy of the solid."""
        if self.thermal_pressure is None:
            return assemble_scalar(self._work(self.function, self.function)) / 2
        stress, nu = self.full_stress, self._poisson
        square = ufl.inner(stress, stress) - nu / (1 + nu) * ufl.tr(stress) ** 2
        return assemble_scalar(self.body.integral(square / (4 * self._mu)))

    def stress(self) -> dolfinx.fem.Function:
        """The stress tensor; in 2D its part in the plane."""
        return self._discontinuous(self._in_plane(self.full_stress), "stress")

    def von_mises(self) -> dolfinx.fem.Function:
        """The equivalent stress, which counts the stress across the plane."""
        return self._discontinuous(self.equivalent_stress, "von_mises")

    def _discontinuous(self, value: Expr, name: str) -> dolfinx.fem.Function:
        V = dolfinx.fem.functionspace(self.body.mesh, ("DG", self.degree, value.ufl_shape))
        result = dolfinx.fem.Function(V, name=name)
        interpolator(result, value)()
        return result


def _in_space(tensor: Expr, across: Expr | float) -> Expr:
    """A plane tensor with a third diagonal entry."""
    rows = [[tensor[k, 0], tensor[k, 1], 0] for k in range(2)]
    return ufl.as_matrix([*rows, [0, 0, across]])
