"""The strategies, as PETSc options for the scaled system [[A, G], [B, C]].

Each runs GMRES on that system and builds its preconditioner from a copy with C - shift I in place
of C. The shift fills the zero block and makes redundant multipliers harmless, and it does not
alter the solution.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

from dolfinx_mortar.errors import MortarError, unknown_name

#: "auto" factorises up to so many unknowns, by dimension.
_DIRECT_LIMIT = {2: 500_000, 3: 30_000}


class Strategy(NamedTuple):
    """A name, and PETSc options without their prefix."""

    name: str
    options: dict[str, Any]


_GMRES = {
    "ksp_type": "gmres",
    "ksp_pc_side": "right",
    "ksp_gmres_restart": 100,
    "ksp_gmres_cgs_refinement_type": "refine_ifneeded",
    "ksp_rtol": 1e-12,
    "ksp_atol": 0,
    "ksp_max_it": 2000,
}
NEWTON = {"snes_type": "newtonls", "snes_rtol": 1e-11, "snes_stol": 1e-12, "snes_max_it": 50}
_DIRECT = {
    "ksp_rtol": 1e-14,
    "ksp_max_it": 30,
    "pc_type": "lu",
    "pc_factor_mat_solver_type": "mumps",
    # Room for the pivots that the small diagonal of the multipliers delays.
    "mat_mumps_icntl_14": 200,
}
_ILU = {"pc_type": "asm", "sub_pc_type": "ilu", "sub_pc_factor_levels": 1}
_MULTIGRID = {"pc_type": "gamg", "mg_levels_pc_type": "sor", "mg_levels_ksp_type": "richardson"}
# Eliminating the multipliers from the shifted system leaves A + G B / shift where C is zero: the
# augmented Lagrangian. It is definite on a floating body too, and suits multigrid.
_FIELDSPLIT = {
    "pc_type": "fieldsplit",
    "pc_fieldsplit_type": "schur",
    "pc_fieldsplit_schur_fact_type": "full",
    "pc_fieldsplit_schur_precondition": "selfp",
    "fieldsplit_multipliers_ksp_type": "preonly",
    "fieldsplit_multipliers_pc_type": "jacobi",
    "fieldsplit_primal_ksp_type": "preonly",
    **{f"fieldsplit_primal_{key}": value for key, value in _MULTIGRID.items()},
}


def choose_strategy(name: str, unknowns: int, dim: int, has_multipliers: bool) -> Strategy:
    """The strategy of this name for a problem of this size."""
    known: dict[str, dict[str, Any]] = {
        "direct": _DIRECT,
        "ilu": _ILU,
        "fieldsplit": _FIELDSPLIT if has_multipliers else _MULTIGRID,
    }
    if name == "auto":
        name = "direct" if unknowns <= _DIRECT_LIMIT.get(dim, unknowns) else "fieldsplit"
    if name not in known:
        raise MortarError(unknown_name("strategy", name, ["auto", *known]))
    return Strategy(name, _GMRES | known[name])


def defaults_beside(strategy: Strategy, given: Callable[[str], bool]) -> dict[str, Any]:
    """The strategy's options, less those that suit only a method that the user has replaced."""
    options = dict(strategy.options)
    if given("pc_type") and strategy.name == "direct":
        options |= _GMRES
    if given("ksp_type"):
        options = {k: v for k, v in options.items() if not k.startswith(("ksp_pc_", "ksp_gmres_"))}
    return options


def shift_for(preconditioner: str) -> float:
    """The shift that suits a type of preconditioner, relative to the scaled Schur complement."""
    return 1e-12 if preconditioner in ("lu", "cholesky", "redundant", "svd") else 0.1
