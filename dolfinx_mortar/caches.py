"""A place for compiled code where the home folder cannot be written to, as on some clusters."""

import os
import stat
import sys
import tempfile
from contextlib import suppress
from pathlib import Path


def ensure_writable_caches() -> None:
    """Send Numba, FFCx and Matplotlib to a temporary folder if their usual ones are read-only."""
    usual = Path(os.getenv("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    if all(_can_write(usual / name) for name in ("fenics", "numba")):
        return
    folder = _private_folder()
    os.environ["XDG_CACHE_HOME"] = str(folder)
    os.environ.setdefault("MPLCONFIGDIR", str(folder / "matplotlib"))
    # DOLFINx and FFCx look for their options in the home folder, and fail if they cannot enter it.
    if not os.access(os.path.expanduser("~/."), os.X_OK):
        os.environ.setdefault("XDG_CONFIG_HOME", str(folder))
    # DOLFINx reads XDG_CACHE_HOME as it is imported, which a script may have done already.
    if jit := sys.modules.get("dolfinx.jit"):
        defaults = jit.DOLFINX_DEFAULT_JIT_OPTIONS
        _, description = defaults["cache_dir"]
        defaults["cache_dir"] = (folder / "fenics", description)


def _can_write(folder: Path) -> bool:
    """Whether the folder can be written to, or made."""
    ancestors = (folder, *folder.absolute().parents)
    nearest = next(path for path in ancestors if os.path.lexists(path))
    return os.path.isdir(nearest) and os.access(nearest, os.W_OK | os.X_OK)


def _private_folder() -> Path:
    """The same folder for all ranks and runs of one user."""
    folder = Path(tempfile.gettempdir(), f"dolfinx_mortar-{os.geteuid()}")
    with suppress(FileExistsError):
        folder.mkdir(mode=0o700)
    # Code is loaded from it, so nobody else may have been able to put any there.
    found = folder.lstat()
    others_can_write = found.st_mode & (stat.S_IWGRP | stat.S_IWOTH)
    if not stat.S_ISDIR(found.st_mode) or found.st_uid != os.geteuid() or others_can_write:
        raise ImportError(
            "dolfinx_mortar has no place for compiled code: the cache folder cannot be written to, "
            f"and {folder} is not yours alone. Set XDG_CACHE_HOME to a folder of your own."
        )
    return folder
