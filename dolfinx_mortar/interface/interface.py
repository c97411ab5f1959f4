"""The interface between two boundaries that need not match."""

import math
from collections.abc import Mapping
from itertools import count
from pathlib import Path
from typing import NoReturn

from mpi4py import MPI

import basix.ufl
import dolfinx
import numpy as np
import ufl
from basix import CellType
from numpy.typing import ArrayLike

from dolfinx_mortar import vtkhdf, vtu
from dolfinx_mortar.communicators import comm_of
from dolfinx_mortar.errors import (
    MortarError,
    require_known,
    require_number,
    shared_errors,
)
from dolfinx_mortar.geometry.curved import evaluate_maps
from dolfinx_mortar.interface.map_values import MapTerms
from dolfinx_mortar.interface.pairing import PRIMARY, SECONDARY, Pairing, SegmentFilter
from dolfinx_mortar.interface.periodicity import Periodic, Sectors, maps_of
from dolfinx_mortar.interface.sector_width import require_one_sector
from dolfinx_mortar.interface.side import Side, exterior_facets
from dolfinx_mortar.jit import F1

RESTRICTIONS = {"+": SECONDARY, "-": PRIMARY}
_ids = count()


class Interface:
    """The exact intersection of two boundaries, with a UFL measure on it.

    Construction and all methods are collective. The properties are not, and hold for the whole
    interface.

    Args:
        secondary: A mesh and local indices of its exterior facets. Integrals run over the part
            of this side that the other covers, and multipliers live on it.
        primary: The same for the other side, which may belong to the same mesh.
        search_distance: The largest gap or penetration at which facets pair up. By default a
            quarter of the sum of the two facets' diameters.
        sharp_angle: Where the secondary side turns by more than this many degrees, its normals
            are not averaged and its multipliers may jump.
        periodic: A `Periodic` that carries the primary side onto the secondary. In integrands, the
            vectors, tensors, gradients and normals of the primary side turn with it.
        sectors: A `Sectors`, if the sides slide on each other in a model of one sector. The
            primary side then repeats around the axis, and its vectors turn likewise.

    Raises:
        MortarError: On every rank, if a side has no facets, a facet is not exterior, or the meshes
            differ in dimension or communicator.
    """

    def __init__(
        self,
        secondary: tuple[dolfinx.mesh.Mesh, ArrayLike],
        primary: tuple[dolfinx.mesh.Mesh, ArrayLike],
        *,
        search_distance: float | None = None,
        sharp_angle: float = 28.0,
        periodic: Periodic | None = None,
        sectors: Sectors | None = None,
    ):
        secondary_mesh = _mesh_of("secondary", secondary)
        primary_mesh = _mesh_of("primary", primary)
        check_meshes({"the secondary mesh": secondary_mesh, "the primary": primary_mesh})
        with shared_errors(comm_of(secondary_mesh)):
            check_search_distance(search_distance)
            require_number(
                "sharp_angle", sharp_angle, "between 0 and 180 degrees", lambda a: 0 < a < 180
            )
            maps = maps_of(periodic, sectors, secondary_mesh.geometry.dim)
        sides = Side("secondary", *secondary), Side("primary", *primary)
        if maps is not None and sectors is not None:
            for side in sides:
                require_one_sector(side, maps)
        self._pairing = Pairing(*sides, search_distance, math.radians(sharp_angle), maps)
        self._map = MapTerms(self._pairing)
        self._id = next(_ids)
        self._summarise()

    @property
    def dS(self) -> ufl.Measure:
        """The UFL measure on the covered part of the secondary side. Not collective.

        In its integrands, "+" is the secondary side and "-" the primary. `dS(degree=4)` sets the
        quadrature degree.
        """
        domain = self._pairing.sides[SECONDARY].mesh.ufl_domain()
        return ufl.Measure("interior_facet", domain=domain, subdomain_data=self)

    @property
    def sign(self) -> ufl.core.expr.Expr:
        """The factor of an anti-periodic field on the primary side, for `dS`. Not collective.

        A jump is u("+") - sign * u("-"). With sectors it is -1 on every other one, and on an
        interface that is not anti-periodic it is 1.
        """
        return self._map.sign

    @property
    def area(self) -> float:
        """The covered area of the secondary side, or its length in 2D. Not collective."""
        return self._area

    @property
    def coverage(self) -> float:
        """The covered fraction of the secondary side, from 0 to 1. Not collective."""
        return self._coverage

    @property
    def max_gap(self) -> float:
        """The largest gap or penetration where the sides are paired. Not collective."""
        return self._max_gap

    @property
    def num_segments(self) -> int:
        """The number of intervals or polygons in which the facets overlap. Not collective."""
        return self._num_segments

    def update(self) -> None:
        """Intersect again after a mesh has moved. Forms and problems stay valid. Collective."""
        self._pairing.update()
        self._summarise()

    def _summarise(self) -> None:
        comm = self._pairing.comm
        overlap = self._pairing.overlap
        areas = self._pairing.owned_surface.areas
        sums = np.array([overlap.covered.sum(), areas.sum(), len(overlap)])
        comm.Allreduce(MPI.IN_PLACE, sums)
        covered, whole, num_segments = sums
        self._area = float(covered)
        self._coverage = float(covered / whole)
        self._num_segments = int(num_segments)
        self._max_gap: float = comm.allreduce(overlap.max_gap, op=MPI.MAX)

    def indicator(self, side: str, facets: ArrayLike) -> ufl.core.expr.Expr:
        """A factor that restricts an integrand of `dS` to some facets of one side. Collective.

        Args:
            side: "+" for the secondary side, "-" for the primary.
            facets: Local indices of exterior facets of that side's mesh.

        Returns:
            A UFL expression that is 1 where the side's facet is among `facets`, and 0 elsewhere.
        """
        require_known("side", side, RESTRICTIONS)
        own = self._pairing.sides[RESTRICTIONS[side]]
        listed = np.isin(own.facets, exterior_facets(own.mesh, facets, "the indicator"))
        return FacetValues(self._pairing, RESTRICTIONS[side], listed.astype(np.float64))

    def write(self, path: str | Path) -> None:
        """Write the segments, with their gap and rank, for ParaView. Collective.

        Args:
            path: A .pvd file, whose data goes into the folder `<stem>_pieces` beside it, or a
                .vtkhdf file, which holds all.
        """
        comm = self._pairing.comm
        overlap = self._pairing.overlap
        with shared_errors(comm):
            corners = overlap.corners(slice(0, len(overlap)))
            facets = corners.facet_of_point(SECONDARY)
            x, _ = evaluate_maps(overlap.secondary.maps, facets, corners.coordinates[SECONDARY])
            kind = vtu.LINE if overlap.secondary.shape == CellType.interval else vtu.POLYGON
            cells = np.arange(len(x)), corners.offsets[1:], kind
            ranks = np.full(len(overlap), comm.rank, dtype=np.int64)
            segments = vtu.Piece(x, *cells, {"gap": corners.gaps}, {"rank": ranks})
        if Path(path).suffix == vtkhdf.SUFFIX:
            vtkhdf.VtkhdfSeries(Path(path), comm).write(0, [("segments", segments)])
            return
        path, folder = vtu.collection_path(path)
        pieces = [folder / f"rank{rank}.vtu" for rank in range(comm.size)]
        with shared_errors(comm):
            vtu.write_piece(pieces[comm.rank], segments)
            if comm.rank == 0:
                entries = [
                    vtu.collection_entry(0, rank, f"rank {rank}", piece)
                    for rank, piece in enumerate(pieces)
                ]
                vtu.write_collection(path, entries)

    def ufl_id(self) -> int:
        """Lets UFL tell the measures of two interfaces apart."""
        return self._id

    @property
    def topology(self) -> NoReturn:
        """Refuses DOLFINx, which takes the subdomain data of a measure for mesh tags."""
        raise MortarError(
            "DOLFINx cannot assemble an integral over Interface.dS. Give the UFL form to "
            "dolfinx_mortar's assemble_scalar, assemble_vector, assemble_matrix or LinearProblem."
        )

    def __repr__(self) -> str:
        return (
            f"<Interface: area {self.area:.6g}, coverage {self.coverage:.2%}, "
            f"largest gap {self.max_gap:.3g}, {self.num_segments} segments>"
        )


class FacetValues(ufl.Coefficient):
    """A polynomial on each owned facet of one side of an interface, as a UFL coefficient.

    Its `values` are a number for each facet, or for a higher degree a row with those at the nodes
    of `reference.lattice`. Terms above the second degree count as small, and raise no quadrature.
    """

    def __init__(self, pairing: Pairing, side: int, values: F1, degree: int = 0):
        mesh = pairing.sides[side].mesh
        element = basix.ufl.element("DG", mesh.basix_cell(), min(degree, 2))
        super().__init__(ufl.FunctionSpace(mesh.ufl_domain(), element))
        self.pairing = pairing
        self.side = side
        self.values = values
        self.degree = degree

    def __new__(cls, *_: object) -> "FacetValues":
        # UFL's own __new__ expects a function space.
        return object.__new__(cls)


def pairing_of(interface: Interface) -> Pairing:
    """The interface's state, for the other layers of the package."""
    return interface._pairing


def map_terms_of(interface: Interface) -> MapTerms:
    """The interface's map in UFL, for the other layers of the package."""
    return interface._map


def restrict(interface: Interface, wanted: SegmentFilter) -> None:
    """Let a new interface keep only some of its segments, also after a motion. Collective."""
    interface._pairing.restrict(wanted)
    interface._summarise()


def _mesh_of(name: str, side: object) -> dolfinx.mesh.Mesh:
    mesh = side[0] if isinstance(side, tuple | list) and len(side) == 2 else None
    if not isinstance(mesh, dolfinx.mesh.Mesh):
        raise MortarError(f"Give the {name} side as a pair: (DOLFINx mesh, facet indices).")
    return mesh


def check_meshes(meshes: Mapping[str, dolfinx.mesh.Mesh]) -> None:
    """Refuse anything but DOLFINx meshes of one dimension on one communicator.

    The keys are what messages call them, as in "mesh 0".
    """
    first_name, first = next(iter(meshes.items()))
    for name, mesh in meshes.items():
        if not isinstance(mesh, dolfinx.mesh.Mesh):
            raise MortarError(f"{name.capitalize()} must be a DOLFINx mesh, such as body.mesh.")
        if mesh.geometry.dim != first.geometry.dim:
            raise MortarError(
                f"{first_name.capitalize()} is in {first.geometry.dim}D and {name} in "
                f"{mesh.geometry.dim}D. They must have the same dimension."
            )
        if mesh.comm.Compare(first.comm) not in (MPI.IDENT, MPI.CONGRUENT):
            raise MortarError("The meshes are on different ranks. Create them on one communicator.")


def check_search_distance(distance: object) -> None:
    """Refuse a search distance that is neither None nor a positive length."""
    if distance is not None:
        require_number("search_distance", distance, "a positive length", lambda d: 0 < d < math.inf)
