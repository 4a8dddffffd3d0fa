import subprocess
import sys
from collections import namedtuple

import numba
import numpy as np
import pytest
from numba.core import codegen, compiler, config, cpu, entrypoints

from ibm_base.runtime import jit
from ibm_base.runtime.compiler import internals

# Each private name is missing while `jit` looks for it. numba itself still needs them afterwards.
WITHOUT_INTERNALS = """
from numba.core import codegen, compiler, cpu
hidden = [(codegen.CPUCodeLibrary, "_optimize_functions"), (compiler.CompileResult, "_rebuild")]
hidden += [(cpu.CPUTargetOptions.__base__, "_nrt")]
kept = [(owner, name, vars(owner)[name]) for owner, name in hidden]
for owner, name in hidden:
    delattr(owner, name)
from ibm_base.runtime import jit
for owner, name, value in kept:
    setattr(owner, name, value)
assert "_nrt" not in jit._OPTIONS and not jit._KERNEL_OPTIONS and jit._install_cache is None

from numba.core import event
from sample.main import advance
with event.install_recorder("numba:compile") as compiled:
    print(advance(1), bool(compiled.buffer))
"""
MAIN = """
from ibm_base.runtime.simd import get_lane, splat
from sample.far import N

@kernel
def advance(x):
    return step(x)

@inline
def step(x):
    return int(get_lane(splat(x) + N, 3))
"""


def test_this_numba_has_all_that_makes_kernels_quick():
    assert len(internals.find_private_options()) == 2 and internals.make_cache_installer()
    is_tested = numba.version_info.short <= internals.NEWEST_TESTED_NUMBA
    assert bool(internals.make_fast_compile_options()) == is_tested


def test_a_numba_that_was_not_tested_keeps_its_own_code_generator(advance, monkeypatch):
    major, minor = internals.NEWEST_TESTED_NUMBA
    monkeypatch.setattr(numba, "version_info", numba.version_info._replace(short=(major, minor + 1)))
    assert internals.make_fast_compile_options() is None
    monkeypatch.setattr(jit, "_KERNEL_OPTIONS", {})
    monkeypatch.setattr(jit, "_INLINE_OPTIONS", {})
    assert [advance(main=MAIN, far="N = 1"), advance()] == [(2, True), (2, False)]


@pytest.mark.parametrize(
    ("owner", "name", "part"),
    [
        (codegen, "JITCodeLibrary", internals.make_fast_compile_options),
        (compiler.CompileResult, "_reduce", internals.make_cache_installer),
        (cpu, "CPUTargetOptions", internals.find_private_options),
    ],
)
def test_a_part_is_left_out_if_numba_lacks_what_it_needs(owner, name, part, monkeypatch):
    monkeypatch.delattr(owner, name)
    assert not part()


def test_the_public_interface_alone_compiles_caches_and_notices_a_change(advance, tmp_path):
    def run():
        command = [sys.executable, "-B", "-c", WITHOUT_INTERNALS]
        return subprocess.run(command, cwd=tmp_path, stdout=subprocess.PIPE, text=True, check=True).stdout

    assert advance(main=MAIN, far="N = 1") == (2, True)
    assert [run(), run()] == ["2 True\n", "2 False\n"]
    (tmp_path / "sample/far.py").write_text("N = 5")
    assert run() == "6 True\n"


def test_the_compiler_is_not_started_without_room(advance, monkeypatch):
    monkeypatch.setattr(internals, "can_allocate", lambda size: size < 64 << 20)
    with pytest.raises(MemoryError):
        advance(main=MAIN, far="N = 1")


def test_an_index_out_of_bounds_is_caught_when_numba_is_told_to_check(advance, monkeypatch):
    monkeypatch.setenv("NUMBA_BOUNDSCHECK", "1")
    monkeypatch.setattr(config, "BOUNDSCHECK", 1)
    main = """
import numpy
peek = inline(lambda array, place: array[place])
past_the_end = kernel(lambda array: peek(array, len(array)))
advance = lambda x: past_the_end(numpy.zeros(9)[:x])
"""
    with pytest.raises(IndexError):
        advance(main=main)


def test_python_can_call_an_inlined_function():
    assert jit.inline(lambda x, y: x - y)(5, y=2) == 3


def test_a_kernel_can_be_compiled_around_one_that_was_loaded_from_its_file(advance):
    caller = "from sample.callee import double\n@kernel\ndef advance(x):\n    return double(x) + 1\n"
    assert advance(callee="@kernel\ndef double(x):\n    return 2 * x\n", main=caller) == (3, True)
    assert [advance(main=caller.replace("+ 1", "+ 5")), advance()] == [(7, True), (7, False)]


def test_loading_a_kernel_does_not_search_for_extensions_of_numba(advance, monkeypatch):
    assert advance(main=MAIN, far="N = 1") == (2, True)
    monkeypatch.setattr(entrypoints, "init_all", lambda: pytest.fail("numba searched for extensions"))
    assert advance() == (2, False)


def test_an_argument_gets_the_type_that_numba_would_give_it():
    pair, numbers = namedtuple("Pair", "a b"), np.zeros((2, 3), np.float32)
    values = [(), (1, 2), (1, 2.5), pair(1, 2), pair(numbers, pair(numbers.T, (True, None))), numbers]
    dispatcher = jit.kernel(lambda value: 0)
    assert [dispatcher.typeof_pyval(each) for each in values] == [numba.typeof(each) for each in values]
