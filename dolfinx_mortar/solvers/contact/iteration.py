"""The iteration over active sets, for one right-hand side."""

from collections.abc import Callable, Iterable, Sequence

from mpi4py import MPI

import numpy as np

from dolfinx_mortar.errors import ConvergenceError
from dolfinx_mortar.hashes import scattered
from dolfinx_mortar.jit import F1
from dolfinx_mortar.parallel import on_any_rank, on_any_rank_each
from dolfinx_mortar.solvers.block_solver import BlockSolver
from dolfinx_mortar.solvers.contact.coulomb import ActiveSet, Iterate, Status, dot, length
from dolfinx_mortar.solvers.contact.faces import NodalResults
from dolfinx_mortar.solvers.contact.floating import FloatingBodies, RigidMotions, Support
from dolfinx_mortar.solvers.contact.system import ActiveSystem

#: Gets the number of linear systems so far, the closed nodes, and those that have changed status.
type Reporter = Callable[[int, int, int], None]

#: The most linear solves, beside those after which nodes open and none closes.
_MOST_SOLVES = 100
#: The laws must hold to this fraction of the largest traction...
_TOLERANCE = 1e-8
#: ...or to this multiple of the linear solver's tolerance, if that is more.
_TOLERANCE_MARGIN = 100.0
#: While nodes still change their status, an iterative solver stops at this relative residual.
_ROUGH = 1e-6
#: A gap below these fractions of the largest unknown and of the coordinates is round-off.
_OF_UNKNOWNS = 1e-11
_OF_COORDINATES = 4e-15


class ActiveSetIteration:
    """Solves a system that has just been assembled. All of it is collective.

    Attributes:
        x: The owned unknowns of each block.
        count: The linear systems so far. One that is solved again more closely counts once.
    """

    def __init__(
        self,
        system: ActiveSystem,
        solver: BlockSolver,
        b: Sequence[F1],
        motions: RigidMotions | None,
    ):
        self._system = system
        self._solver = solver
        self._comm = system.comm
        self._laws = laws = system.laws()
        faces = system.faces.values()
        self.x = self._start = system.unknowns()
        self.count = 0
        self._integrals = {i: face.multipliers.integrals() for i, face in system.faces.items()}
        self._areas = system.merged(
            [self._integrals[i][: f.owned] for i, f in system.faces.items()]
        )
        self._b = list(b)
        loads = system.merged([system.loads()[i].reshape(-1, system.dim) for i in system.faces])
        #: The part of the jumps that the Dirichlet values make.
        self._prescribed = loads - system.nodal(b)
        # The rest of the jumps at which each node has no gap, and at which it has no slip.
        gaps = system.merged([face.gap * face.cosines for face in faces])
        self._closed_at = system.nodal(b) + gaps[:, None] * laws.normals
        origins = [face.origin for face in faces if face.origin is not None]
        start = system.merged(origins) if origins else system.whole_jumps()
        self._stuck_at = start - self._prescribed
        self._floating = motions and FloatingBodies(system, laws, self._areas, motions)
        meshes = [side.mesh for pairing in system.pairings for side in pairing.sides]
        extent = self._largest(np.abs(mesh.geometry.x) for mesh in meshes)
        self._resolution = _OF_COORDINATES * extent if system.dim > 1 else 0.0
        self._seen: set[int] = set()
        self._cycles = 0

    def _largest(self, arrays: Iterable[np.ndarray]) -> float:
        local = max((array.max(initial=0) for array in arrays), default=0.0)
        return float(self._comm.allreduce(local, op=MPI.MAX))

    def _iterate(self) -> Iterate:
        jumps = self._system.jumps(self.x)
        gap = dot(self._closed_at - jumps, self._laws.normals)
        slip = self._laws.tangential(jumps - self._stuck_at)
        return Iterate(self._system.nodal(self.x), gap, slip)

    def _tolerance(self, iterate: Iterate, rtol: float) -> F1:
        """The traction by which each node may violate its laws."""
        system = self._system
        unknowns = [own for i in system.primal.slices for own in (self.x[i], system.values[i])]
        distance = _OF_UNKNOWNS * self._largest(map(np.abs, unknowns)) + self._resolution
        fraction = max(_TOLERANCE, _TOLERANCE_MARGIN * rtol)
        traction = fraction * self._largest([length(iterate.traction)])
        return traction + self._laws.stiffness * self._areas * distance

    def run(self, report: Reporter) -> None:
        """Iterate until the laws hold, and give the faces their results."""
        iterate = self._iterate()
        active = self._laws.first_set(iterate, self._tolerance(iterate, 0.0))
        support = self._supported(active, iterate)
        unheld = None
        is_rough = True
        remaining = _MOST_SOLVES
        while remaining:
            last = support.active
            count = self.count
            rtol, drift = self._solve(support, is_rough)
            iterate = self._iterate()
            tolerance = self._tolerance(iterate, rtol)
            active, violation = self._laws.next_set(last, iterate, tolerance)
            violation = np.maximum(violation, drift * (last.status != Status.OPEN))
            is_lawful = not on_any_rank(self._comm, (violation > tolerance).any())
            support = self._supported(self._without_cycles(last, active, violation), iterate)
            changed = self._comm.allreduce(np.count_nonzero(support.active.status != last.status))
            closed = self._comm.allreduce(np.count_nonzero(last.status))
            if changed or self.count > count:
                report(self.count, closed, changed)
            # A long beam lifts off its support a few nodes at a time, which cannot go on for ever.
            is_open, was_open = (own.status == Status.OPEN for own in (support.active, last))
            opens, closes = on_any_rank_each(
                self._comm, [bool((is_open & ~was_open).any()), bool((was_open & ~is_open).any())]
            )
            remaining -= int(closes or not opens)
            unheld = unheld if support.driven is None else support
            if is_lawful and not changed:
                if support.driven is not None:
                    break
                if not (is_rough and rtol >= _ROUGH):
                    self._conclude(last, iterate)
                    return
                is_rough = False
                # The same matrix serves once more, unless a slip has still to turn.
                if not on_any_rank(self._comm, (violation > self._tolerance(iterate, 0.0)).any()):
                    support = support._replace(active=last)
        if unheld and self._floating:
            raise self._floating.error(unheld)
        raise ConvergenceError(
            f"The contact has not settled in {self.count} solves: nodes still open, close or "
            "slip. Apply the load in more steps. With a coefficient of friction near 1 or "
            "above, there may be no static solution."
        )

    def _supported(self, active: ActiveSet, iterate: Iterate) -> Support:
        if self._floating:
            support = self._floating.support(active, iterate)
            if self._floating.escapes(support):
                raise self._floating.error(support)
            return support
        return Support(active, np.empty(0), np.empty((0, 0)), np.empty(0), driven=None)

    def _without_cycles(self, last: ActiveSet, active: ActiveSet, violation: F1) -> ActiveSet:
        """If a set comes round again, let only some of the nodes change: the worst ones."""
        changes = active.status != last.status
        if not on_any_rank(self._comm, changes.any()):
            return active
        labels = 3 * (self._comm.size * np.arange(len(changes)) + self._comm.rank) + active.status
        key = self._comm.allreduce(int(scattered(labels).sum()))
        if key not in self._seen:
            self._seen.add(key)
            return active
        self._cycles += 1
        if self._floating:
            self._floating.loosen()
        fraction = np.random.default_rng(self._cycles).uniform()
        waits = violation < fraction * self._largest([violation[changes]])
        return active._replace(status=np.where(waits, last.status, active.status))

    def _solve(self, support: Support, is_rough: bool) -> tuple[float, F1]:
        """Solve for one set.

        Returns:
            The solver's tolerance, and the traction by which taking out the free motions has
            upset each node.
        """
        system = self._system
        floating = self._floating
        rows = self._laws.rows(support.active)
        b = system.with_nodal(self._b, np.zeros_like(self._closed_at))
        pinned = [np.zeros(len(block), dtype=bool) for block in b]
        known = [np.zeros(len(block)) for block in b]
        if floating:
            self.x = _plus(self.x, floating.displacement(support.shift))
            pinned = floating.pins(support.free)
            known = [block * mask for block, mask in zip(self.x, pinned, strict=True)]
            # Spread over the bodies, an excess of the loads does not pull at the pins.
            relief = floating.displacement(-floating.within(support.free, support.excess))
            b = system.lifted(_plus(b, relief), known)
        targets = np.where(
            rows.is_tangent[:, :, None], self._stuck_at[:, None], self._closed_at[:, None]
        )
        targets += system.nodal(b)[:, None]
        b = system.with_nodal(b, (rows.constraints * targets).sum(axis=2) + rows.known)
        guess = system.with_nodal(self.x, (rows.constraints @ system.nodal(self.x)[:, :, None]))
        self.count += system.select(rows, pinned) or self.count == 0
        b, guess = (
            [own * free for own, free in zip(v, system.free, strict=True)] for v in (b, guess)
        )
        with self._solver.tolerating(_ROUGH if is_rough else 0.0):
            y = self._solver.solve(b, guess)
            rtol = self._solver.rtol
        tractions = np.einsum("nk,nki->ni", system.nodal(y), rows.forces)
        y = [
            np.where(free, own, value)
            for own, free, value in zip(y, system.free, known, strict=True)
        ]
        self.x = system.with_nodal(y, tractions)
        if not floating:
            return rtol, np.zeros(len(tractions))
        drift = floating.drift(support, _plus(self.x, [-block for block in self._start]))
        self.x = _plus(self.x, floating.displacement(-drift))
        return rtol, self._laws.stiffness * np.abs(floating.gaps(drift))

    def _conclude(self, active: ActiveSet, iterate: Iterate) -> None:
        system = self._system
        laws = self._laws
        closed = active.status != Status.OPEN
        per_area = 1 / np.where(self._areas > 0, self._areas, np.inf)
        slip = iterate.slip * (per_area * closed)[:, None]
        nodal = NodalResults(
            areas=np.ones(len(closed)),
            closed=closed * 1.0,
            sticks=(active.status == Status.STICK) * 1.0,
            pressure=dot(iterate.traction, laws.normals).clip(0),
            gap=iterate.gap * per_area,
            shear=laws.tangential(iterate.traction),
            slip=slip,
            shift=laws.tangential(system.jumps(self.x) + self._prescribed) * per_area[:, None],
            work=dot(laws.tangential(iterate.traction), slip) * (laws.friction > 0),
        )
        spread = [system.spread(values) for values in nodal]
        for i, face in system.faces.items():
            results = NodalResults(*(face.with_ghosts(values[i]) for values in spread))
            face.results = results._replace(areas=self._integrals[i] * (results.areas > 0))


def _plus(a: Sequence[F1], b: Sequence[F1]) -> list[F1]:
    return [first + second for first, second in zip(a, b, strict=True)]
