import importlib.util
import os
import subprocess
import sys
import tempfile

import pytest

from bitext import kernel_cache
from bitext.jit import on_first_compile

KERNEL = """
from bitext.jit import kernel
from ibm.step import STEP

@kernel
def advance(x):
    return x + STEP
"""


@pytest.fixture
def advance(tmp_path, monkeypatch):
    """Imports a kernel as a new process would. Returns its result for 1, and whether it had to compile."""
    (tmp_path / "ibm").mkdir()
    (tmp_path / "ibm/sample.py").write_text(KERNEL)
    (tmp_path / "ibm/step.py").write_text("STEP = 1\n")
    (tmp_path / "tmp").mkdir()
    monkeypatch.setattr(kernel_cache, "_INSTALL_ROOT", tmp_path)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "tmp"))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)

    def advance():
        kernel_cache._read_module.cache_clear()
        kernel_cache._source_stamp.cache_clear()
        for name in ("step", "sample"):
            spec = importlib.util.spec_from_file_location(f"ibm.{name}", tmp_path / f"ibm/{name}.py")
            module = importlib.util.module_from_spec(spec)
            monkeypatch.setitem(sys.modules, spec.name, module)
            spec.loader.exec_module(module)
        compiled = []
        on_first_compile(lambda: compiled.append(True))
        return module.advance(1), bool(compiled)

    return advance


def test_a_kernel_is_compiled_again_only_when_a_module_that_it_imports_changes(advance, tmp_path):
    assert [advance(), advance()] == [(2, True), (2, False)]
    (tmp_path / "ibm/step.py").write_text("STEP = 5\n")
    assert [advance(), advance()] == [(6, True), (6, False)]
    assert len(list(tmp_path.rglob("*.kernel"))) == 1


def test_a_damaged_file_is_replaced(advance, tmp_path):
    advance()
    (path,) = tmp_path.rglob("*.kernel")
    data = path.read_bytes()
    for damaged in (b"", data[:-9], data[:900] + bytes([data[900] ^ 1]) + data[901:]):
        path.write_bytes(damaged)
        assert [advance(), advance()] == [(2, True), (2, False)]


@pytest.mark.parametrize(
    ("blocked", "used"), [(["ibm/__pycache__"], "home"), (["ibm/__pycache__", "home"], "tmp")]
)
def test_the_first_writable_folder_is_used(blocked, used, advance, tmp_path):
    for name in blocked:
        (tmp_path / name).touch()  # a file in a folder's place stops root too
    assert [advance(), advance()] == [(2, True), (2, False)]
    assert [path.relative_to(tmp_path).parts[0] for path in tmp_path.rglob("*.kernel")] == [used]


def test_a_temporary_folder_that_others_can_write_is_never_trusted(advance, tmp_path):
    for name in ("ibm/__pycache__", "home"):
        (tmp_path / name).touch()
    advance()
    (tmp_path / f"tmp/ibm-aligner-{os.getuid()}").chmod(0o777)
    assert [advance(), advance()] == [(2, True), (2, True)]


def test_processes_that_fill_a_cold_cache_at_once_leave_it_right(tmp_path):
    (tmp_path / "sample.py").write_text(KERNEL.replace("from ibm.step import STEP", "STEP = 1"))
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}

    def start(arguments):
        program = (
            "import sample, bitext.jit; bitext.jit.on_first_compile(lambda: print('compiling'));"
            f"print(*map(sample.advance, {arguments}))"
        )
        command = [sys.executable, "-c", program]
        return subprocess.Popen(command, cwd=tmp_path, env=environment, stdout=subprocess.PIPE, text=True)

    racers = [start([1]), start([0.5])]
    assert [racer.communicate()[0] for racer in racers] == ["compiling\n2\n", "compiling\n1.5\n"]
    assert start([1, 0.5]).communicate()[0] == "2 1.5\n"
