"""Notices when an assembled matrix no longer matches its integrand."""

from collections.abc import Sequence

import dolfinx
import numpy as np
from ufl import classes
from ufl.core.expr import Expr
from ufl.corealg.traversal import unique_pre_traversal

from dolfinx_mortar.forms.geometric_quantities import SIZES
from dolfinx_mortar.forms.splitting import CppMesh
from dolfinx_mortar.jit import F2
from dolfinx_mortar.multipliers.space import AnyFunction

#: A motion is rigid if no node is further from a rigid motion than the sum of two lengths. The
#: first is this fraction of the extent of the rank's part of the mesh.
_RIGID = 1e-14
#: The second is this fraction of the largest coordinate, for round-off far from the origin.
_ROUND_OFF = 32 * float(np.finfo(np.float64).eps)


class Snapshot:
    """A rank's copy of what some expanded integrands depend on.

    Args:
        integrands: Their constants and functions are watched.
        meshes: Their nodes are watched. A rigid motion of a single mesh is no change if it cannot
            alter the integrands.
    """

    def __init__(self, integrands: Sequence[Expr], meshes: Sequence[CppMesh] = ()):
        nodes = [node for integrand in integrands for node in unique_pre_traversal(integrand)]
        self._arrays = [n.value for n in nodes if isinstance(n, dolfinx.fem.Constant)]
        self._arrays += [n.x.array for n in nodes if isinstance(n, AnyFunction)]
        self._positions = [mesh.geometry.x for mesh in meshes]
        self._may_translate = len(meshes) == 1 and not any(map(_depends_on_position, nodes))
        self._may_rotate = self._may_translate and not any(map(_depends_on_direction, nodes))
        self._saved: tuple[list[np.ndarray], list[F2]] | None = None

    def take(self) -> None:
        """Remember the present state."""
        self._saved = [a.copy() for a in self._arrays], [x.copy() for x in self._positions]

    def outdated(self) -> bool:
        """Whether anything that matters has changed on this rank since `take`."""
        if self._saved is None:
            return True
        arrays, positions = self._saved
        return not (
            all(map(np.array_equal, self._arrays, arrays))
            and all(map(self._equivalent, self._positions, positions))
        )

    def _equivalent(self, now: F2, then: F2) -> bool:
        if np.array_equal(now, then):
            return True
        if not (self._may_translate and np.isfinite(now).all() and np.isfinite(then).all()):
            return False
        tolerance = _ROUND_OFF * max(np.abs(now).max(), np.abs(then).max())
        now = now - now[0]
        then = then - then[0]
        tolerance += _RIGID * np.abs(then).max()
        if np.abs(now - then).max() <= tolerance:
            return True
        if not self._may_rotate:
            return False
        left, _, right = np.linalg.svd(then.T @ now)
        turned = then @ (left @ right)
        # A second pass removes the error of the first, which grows with the body's slenderness.
        turned += turned @ _small_rotation(turned, now)
        return bool(np.abs(now - turned).max() <= tolerance)


def _small_rotation(source: F2, target: F2) -> F2:
    """The skew matrix W for which source (I + W) is nearest to the target."""
    moments = source.T @ source
    inertia = np.trace(moments) * np.eye(3) - moments
    angles = np.linalg.lstsq(inertia, np.cross(source, target - source).sum(axis=0))[0]
    return np.cross(angles, np.eye(3))


def _depends_on_position(node: Expr) -> bool:
    invariant = (*SIZES, classes.FacetNormal)
    return isinstance(node, classes.GeometricQuantity) and not isinstance(node, invariant)


def _depends_on_direction(node: Expr) -> bool:
    """Whether the node refers to the axes. Scalars and contractions of gradients do not."""
    if isinstance(node, classes.MultiIndex):
        return any(isinstance(index, classes.FixedIndex) for index in node)
    if isinstance(node, classes.FormArgument | classes.Constant):
        return node.ufl_shape != ()
    return isinstance(node, classes.ListTensor | classes.PermutationSymbol)
