"""The strategies' PETSc options, and the choice among them."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from petsc4py import PETSc

from dolfinx_mortar.errors import MortarError, unknown_name

STRATEGIES = ("auto", "direct", "ilu", "fieldsplit", "condensed")
#: By dimension, up to how many unknowns "auto" factorises at once, and as a last resort.
_DIRECT_FIRST, _DIRECT_LAST = {2: 100_000, 3: 10_000}, {2: 4_000_000, 3: 400_000}

_GMRES = {
    "ksp_type": "gmres",
    "ksp_pc_side": "right",
    "ksp_gmres_restart": 100,
    "ksp_gmres_cgs_refinement_type": "refine_ifneeded",
    "ksp_rtol": 1e-12,
    "ksp_atol": 0,
    "ksp_max_it": 2000,
}
_DIRECT = {
    "ksp_rtol": 1e-14,
    "ksp_max_it": 30,
    "pc_type": "lu",
    "pc_factor_mat_solver_type": "mumps",
    # Room for the pivots that the small diagonal of the multipliers delays.
    "mat_mumps_icntl_14": 200,
}
_ILU = {"pc_type": "asm", "sub_pc_type": "ilu", "sub_pc_factor_levels": 1}
#: With PETSc's default smoother, the cycle turns indefinite if the secondary body is the stiffer.
MULTIGRID = {
    "pc_type": "gamg",
    "pc_use_amat": False,
    "pc_gamg_threshold": 0.01,
    "mg_levels_ksp_type": "richardson",
    "mg_levels_ksp_max_it": 1,
    "mg_levels_pc_type": "sor",
}
_FIELDSPLIT = {
    "pc_type": "fieldsplit",
    "pc_fieldsplit_type": "schur",
    "pc_fieldsplit_schur_fact_type": "upper",
    "pc_fieldsplit_schur_precondition": "a11",
    "fieldsplit_multipliers_ksp_type": "preonly",
    "fieldsplit_primal_ksp_type": "preonly",
    **{f"fieldsplit_primal_{key}": value for key, value in MULTIGRID.items()},
}
_CG = {"ksp_type": "cg", "ksp_pc_side": "left", "ksp_norm_type": "unpreconditioned"}
NEWTON = {"snes_type": "newtonls", "snes_rtol": 1e-11, "snes_stol": 1e-12, "snes_max_it": 50}


def candidates(name: str, unknowns: int, dim: int, families: Sequence[str]) -> list[str]:
    """The strategies to try in turn, for a problem with these families of multipliers."""
    if name not in STRATEGIES:
        raise MortarError(unknown_name("strategy", name, STRATEGIES))
    dual = all(family.startswith("dual") for family in families)
    if name == "condensed" and not dual:
        raise MortarError(
            f"Only dual multipliers can be condensed, but the problem has {sorted(set(families))}. "
            "Use a dual family, or strategy='fieldsplit'."
        )
    if name != "auto":
        return [name]
    # Each global multiplier would fill the multigrid's matrix over its whole piece.
    if unknowns <= _DIRECT_FIRST.get(dim, unknowns) or "polynomial" in families:
        return ["direct"]
    return ["condensed"] * dual + [
        "fieldsplit",
        "direct" if unknowns <= _DIRECT_LAST[dim] else "ilu",
    ]


def strategy_options(name: str, has_multipliers: bool) -> dict[str, Any]:
    """A strategy's options, without their prefix."""
    known: dict[str, dict[str, Any]] = {
        "direct": _DIRECT,
        "ilu": _ILU,
        "fieldsplit": _FIELDSPLIT if has_multipliers else MULTIGRID,
        "condensed": _CG | MULTIGRID,
    }
    return _GMRES | known[name]


def small_solver(matrix: PETSc.Mat) -> PETSc.KSP:
    """A direct solver for a matrix of the size of an interface. Collective."""
    solver = PETSc.KSP().create(matrix.comm)
    solver.setOperators(matrix)
    solver.setType(PETSc.KSP.Type.PREONLY)
    solver.getPC().setType(PETSc.PC.Type.LU)
    solver.getPC().setFactorSolverType("mumps")
    return solver


class Options:
    """A user's options, over those in PETSc's database, over defaults."""

    def __init__(self, prefix: str, given: dict[str, Any] | None, defaults: dict[str, Any]):
        if not prefix:
            raise MortarError("petsc_options_prefix is empty. Give a name such as 'joint_'.")
        self.prefix, self._given, self._defaults = prefix, dict(given or {}), dict(defaults)
        # Some defaults suit only the method that they come with.
        if self.is_set("pc_type") and defaults.get("pc_type") == "lu":
            self._defaults |= _GMRES
        if self.is_set("ksp_type"):
            own = ("ksp_pc_", "ksp_gmres_", "ksp_norm_")
            self._defaults = {k: v for k, v in self._defaults.items() if not k.startswith(own)}

    def is_set(self, key: str) -> bool:
        """Whether the user has set an option."""
        return key in self._given or PETSc.Options(self.prefix).hasName(key)

    def get(self, key: str) -> str:
        """The value of an option that the strategy has."""
        return str(
            self._given.get(key) or PETSc.Options(self.prefix).getString(key, self._defaults[key])
        )

    @contextmanager
    def in_database(self) -> Iterator[None]:
        """Hold the options in PETSc's database, where nested solvers read them as they start."""
        database, wanted = PETSc.Options(self.prefix), self._defaults | self._given
        before = {key: database.getString(key, "") for key in wanted if database.hasName(key)}
        added = {k: v for k, v in wanted.items() if k in self._given or k not in before}
        for key, value in added.items():
            database[key] = value
        try:
            yield
        except PETSc.Error as error:
            raise MortarError(
                f"PETSc cannot use this strategy with the options {self._given}. Correct them, or "
                f"choose another strategy.\n{error}"
            ) from error
        finally:
            for key in added:
                del database[key]
                if key in before:
                    database[key] = before[key]
