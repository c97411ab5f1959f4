"""The matrices of a bilinear form, kept until their inputs change."""

import numpy as np

from dolfinx_mortar.forms.compiled import CompiledForm, Matrices
from dolfinx_mortar.interface.pairing import require_current
from dolfinx_mortar.parallel import on_any_rank_each


class MatrixCache:
    """The matrices of a bilinear form's parts, each kept until it changes. Collective."""

    def __init__(self, form: CompiledForm):
        self.form = form
        self._snapshots = form.snapshots()
        self._versions = form.versions()
        self._parts: list[Matrices] = [[] for _ in self._snapshots]

    def refresh(self) -> bool:
        """Assemble the parts that have changed; return whether there were any."""
        require_current(self.form.comm, self.form.pairings)
        versions = self.form.versions()
        local = [
            snapshot.outdated() or old != new
            for snapshot, old, new in zip(self._snapshots, self._versions, versions, strict=True)
        ]
        changed = np.flatnonzero(on_any_rank_each(self.form.comm, local)).tolist()
        for part in changed:
            for _, matrix in self._parts[part]:
                matrix.destroy()
            self._parts[part] = self.form.matrices(part, compact=True)
            self._snapshots[part].take()
        self._versions = versions
        return bool(changed)

    def matrices(self) -> Matrices:
        """The block and matrix of each part. The cache still owns the matrices."""
        return [item for part in self._parts for item in part]

    def destroy(self) -> None:
        """Free the matrices."""
        for _, matrix in self.matrices():
            matrix.destroy()
