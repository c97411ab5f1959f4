"""A mesh with its one motion and its measures, shared by all fields on it."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property

import dolfinx
import numpy as np
import ufl
from numpy.typing import ArrayLike
from ufl.algorithms import estimate_total_polynomial_degree, expand_derivatives
from ufl.core.expr import Expr

from dolfinx_mortar.communicators import comm_of
from dolfinx_mortar.errors import blaming, shared_errors
from dolfinx_mortar.geometry.revolution import swept_areas, swept_overlap
from dolfinx_mortar.interface.interface import Interface, pairing_of
from dolfinx_mortar.interface.side import Side
from dolfinx_mortar.jit import F1
from dolfinx_mortar.mesh.connected_pieces import Pieces, connected_pieces
from dolfinx_mortar.models.axisymmetry import along_axis, snap_to_axis
from dolfinx_mortar.models.motion import Mover, RigidMotion
from dolfinx_mortar.models.time import Time
from dolfinx_mortar.parallel import sum_over_ranks


class MovingBody:
    """A body that starts where its motion puts it at t = 0. All of it is collective.

    Attributes:
        x: The present position, in UFL.
        t: The present time, in UFL.
        weight: What each integrand is multiplied by: 2 pi r in axisymmetry.
        axis_radius: A point with a lower x is on the axis; -infinity if there is no axis.
        temperature: The function of its temperature, if that is solved for.
        mover: None if the body has no motion.
    """

    def __init__(
        self,
        mesh: dolfinx.mesh.Mesh,
        name: str,
        motion: RigidMotion | None,
        axisymmetric: bool = False,
    ):
        self.mesh = mesh
        self.name = name
        self.motion = motion
        self.comm = comm_of(mesh)
        self.dim: int = mesh.geometry.dim
        self.x = ufl.SpatialCoordinate(mesh)
        self.t = Time(mesh)
        self.temperature: dolfinx.fem.Function | None = None
        self.axisymmetric = axisymmetric
        self.weight = 2 * math.pi * self.x[0] if axisymmetric else 1
        self.axis_radius = snap_to_axis(mesh, str(self)) if axisymmetric else -math.inf
        with blaming(name, "motion"):
            if axisymmetric and motion is not None:
                motion = along_axis(motion)
            self.mover = None if motion is None else Mover(mesh, motion)
        self.move(0.0)

    def __str__(self) -> str:
        """What messages call the body."""
        return self.name

    @contextmanager
    def blaming_motion(self) -> Iterator[None]:
        """For calls of the user's motion: raise their errors on all ranks, with their fault."""
        with blaming(self.name, "motion"), shared_errors(self.comm):
            yield

    def move(self, time: float, since: float | None = None) -> None:
        """Go to a time, with the mean velocity since an earlier one, or else at rest."""
        self.t.place(time)
        if self.mover:
            with self.blaming_motion():
                self.mover.move(time, time if since is None else since)

    def integral(self, integrand: Expr, facets: ArrayLike | None = None) -> ufl.Form:
        """The integral over the cells, or over some owned exterior facets.

        Its quadrature degree is set, so that a balance can repeat the very same sum.
        """
        mesh = self.mesh
        dim = mesh.topology.dim
        integrand = self.weight * integrand
        degree = estimate_total_polynomial_degree(expand_derivatives(integrand))
        if not mesh.ufl_domain().is_piecewise_linear_simplex_domain():
            degree += dim * mesh.geometry.cmaps[0].degree - 1
        if facets is None:
            return integrand * ufl.dx(domain=mesh, degree=degree)
        tags = dolfinx.mesh.meshtags(mesh, dim - 1, np.asarray(facets, dtype=np.int32), 1)
        return integrand * ufl.ds(1, domain=mesh, subdomain_data=tags, degree=degree)

    def facet_areas(self, side: Side) -> F1:
        """The area of each facet of a side of this body; in axisymmetry the one that it sweeps."""
        surface = side.current_cells().surface(primary=False, search_distance=None)
        return swept_areas(surface) if self.axisymmetric else surface.areas

    def covered(self, interface: Interface) -> tuple[float, float]:
        """An interface's `area` and `coverage`; in axisymmetry those of the whole revolution."""
        if not self.axisymmetric:
            return interface.area, interface.coverage
        pairing = pairing_of(interface)
        area = sum_over_ranks(self.comm, swept_overlap(pairing.overlap))
        whole = sum_over_ranks(self.comm, swept_areas(pairing.owned_surface).sum())
        return area, area / whole if area else 0.0

    @cached_property
    def pieces(self) -> Pieces:
        """The connected pieces of the mesh."""
        return connected_pieces(self.mesh)

    @cached_property
    def _zero_on_cells(self) -> dolfinx.fem.Function:
        return dolfinx.fem.Function(dolfinx.fem.functionspace(self.mesh, ("DG", 0)))

    def cellwise(self, values: ArrayLike) -> dolfinx.fem.Function:
        """The function with these values on the local cells. All share their communicators."""
        function = self._zero_on_cells.copy()
        function.x.array[function.function_space.dofmap.list[:, 0]] = values
        return function
