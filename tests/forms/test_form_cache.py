"""A run that is killed or slow while it compiles holds up no other."""

import os
import shlex
import signal
import subprocess
import sys
import sysconfig
import time
from contextlib import contextmanager, suppress

import dolfinx
import numpy as np
import pytest
import ufl

import dolfinx_mortar as dm
import helpers as h
from dolfinx_mortar.forms.form_cache import compile_expression
from tests.application.cases import on_first_rank

SCRIPT = """
import dolfinx_mortar as dm
import dolfinx, helpers as h, ufl
form = 3 * ufl.dx(h.box("triangle", [0, 0], [1, 1], 3))
print({assemble})
"""
ASSEMBLE = {
    "ours": "dm.assemble_scalar(form)",
    "dolfinx": "dolfinx.fem.assemble_scalar(dolfinx.fem.form(form))",
}


@pytest.fixture
def cache(shared_path, monkeypatch):
    """An empty cache, in which waiting for another run is an error."""
    defaults = dolfinx.jit.DOLFINX_DEFAULT_JIT_OPTIONS
    monkeypatch.setitem(defaults, "cache_dir", (shared_path / "fenics", ""))
    monkeypatch.setitem(defaults, "timeout", (1, ""))
    return shared_path / "fenics"


def triple_area():
    return dm.assemble_scalar(3 * ufl.dx(h.box("triangle", [0, 0], [1, 1], 3)))


@contextmanager
def compiling(cache, who):
    """Another run, whose C compiler has started and waits for the file `go` beside the cache."""
    folder = cache.parent
    started, go = (shlex.quote(str(folder / name)) for name in ("started", "go"))
    (folder / "cc.sh").write_text(
        f"touch {started}; until [ -e {go} ]; do sleep 0.05; done\n"
        f'exec {sysconfig.get_config_var("CC")} "$@"'
    )
    environment = {
        **os.environ,
        "CC": shlex.join(["sh", str(folder / "cc.sh")]),
        "XDG_CACHE_HOME": str(folder),
        "PYTHONPATH": os.pathsep.join([str(h.ROOT), str(h.ROOT / "tests")]),
    }
    command = [sys.executable, "-c", SCRIPT.format(assemble=ASSEMBLE[who])]
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, process_group=0) as run:
        try:
            while not (folder / "started").exists():
                assert run.poll() is None
                time.sleep(0.05)
            yield run
        finally:
            with suppress(ProcessLookupError):
                os.killpg(run.pid, signal.SIGKILL)


@pytest.mark.serial
@pytest.mark.parametrize("who", ASSEMBLE)
def test_a_run_follows_one_that_was_killed_while_it_compiled(cache, who):
    with compiling(cache, who) as run:
        pass
    assert run.returncode == -signal.SIGKILL
    assert len(list(cache.rglob("*.c"))) == 1
    assert triple_area() == pytest.approx(3)


@pytest.mark.serial
@pytest.mark.parametrize("who", ["dolfinx", "ours"])
def test_a_run_neither_waits_for_nor_disturbs_one_that_is_compiling(cache, who):
    with compiling(cache, who) as run:
        assert triple_area() == pytest.approx(3)
        (cache.parent / "go").touch()
        assert float(run.communicate()[0]) == pytest.approx(3)
    assert len(list(cache.glob("*.c.cached"))) == 1


def test_each_kind_of_code_is_compiled_once_more_after_a_kill_and_then_reused(cache, monkeypatch):
    sides = h.stack(("triangle", "triangle"))
    mesh = sides[0][0]
    gamma = dm.Interface(*sides)

    def check():
        assert dm.assemble_scalar(2 * ufl.dx(mesh) + 3 * gamma.dS) == pytest.approx(5)
        compiled = compile_expression(ufl.CellVolume(mesh), np.zeros((1, 2)), h.WORLD)
        assert compiled.eval(mesh, np.zeros(1, np.int32)) == pytest.approx(1 / 32)

    def leave_only_claims():
        for path in [*cache.glob("*.cached"), *cache.glob("*.so")]:
            path.unlink()

    check()
    on_first_rank(leave_only_claims)
    check()
    assert len(list(cache.glob("*.spare"))) == 3
    monkeypatch.setenv("CC", "false")
    check()


def test_a_failed_compilation_is_raised_on_all_ranks_and_leaves_nothing(cache, monkeypatch):
    monkeypatch.setenv("CC", "false")
    with pytest.raises(Exception, match="CompileError"):
        triple_area()
    assert [path.name for path in cache.rglob("*")] == ["compiling"]


def test_only_old_remains_of_killed_runs_are_removed(cache):
    def leave_remains():
        for name in ("old", "recent"):
            (cache / "compiling" / name).mkdir(parents=True)
        os.utime(cache / "compiling/old", (0, 0))

    on_first_rank(leave_remains)
    assert triple_area() == pytest.approx(3)
    assert os.listdir(cache / "compiling") == ["recent"]
