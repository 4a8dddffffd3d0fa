"""Make kernels run, compile and load faster, through numba's private interfaces.

No other module uses those interfaces, and no result depends on them. Each of the three public functions
returns None or nothing if this numba lacks something that it needs, and `jit` then uses the public interface.
"""

import contextlib
import functools
import pickle
import pkgutil
import sys
from collections.abc import Callable
from typing import Any

import llvmlite
import numba
import numpy as np
from llvmlite import binding

from ibm_base.runtime.compiler.cache import KernelFile
from ibm_base.runtime.compiler.dependencies import compute_fingerprint, is_toolchain
from ibm_base.runtime.compiling import report_compiling, requested_kernels
from ibm_base.runtime.machine import can_allocate

# Raise this when a change here, or in the options of `jit`, changes the machine code.
_REVISION = 1
# LLVM aborts the process if it runs out of memory, so there must be this much room before it starts.
_BYTES_TO_LOAD, _BYTES_TO_COMPILE = 16 << 20, 128 << 20
# The oldest and the newest numba on which our subclasses of its code generator were tested. A later one could
# keep the methods' names and change their meaning. Raise the second once the tests pass with it.
OLDEST_TESTED_NUMBA, NEWEST_TESTED_NUMBA = (0, 61), (0, 68)
_EMPTY_BITCODE = binding.parse_assembly("").as_bitcode()


def _find(name: str, *attributes: str) -> Any:
    """Return `module:name` from `numba.core`, or None if it or one of the attributes is missing."""
    try:
        found = pkgutil.resolve_name(f"numba.core.{name}")
    except (ImportError, AttributeError):
        return None
    return found if all(hasattr(found, attribute) for attribute in attributes) else None


def _is_tested_numba() -> bool:
    return OLDEST_TESTED_NUMBA <= numba.version_info.short <= NEWEST_TESTED_NUMBA


def find_private_options() -> dict[str, bool]:
    """Return the options that turn off numba's runtime (NRT) and its wrapper for calls from C.

    Without the runtime a kernel cannot allocate, so its caller passes every buffer. In return no call
    touches a reference count, which threads that share a table would contend for.
    """
    wanted = {"_nrt": False, "no_cfunc_wrapper": True}
    return {name: value for name, value in wanted.items() if _find("cpu:CPUTargetOptions", name)}


def make_fast_compile_options() -> tuple[dict[str, Any], dict[str, Any]] | None:
    """Return options for kernels and for inlined functions, which then compile in two thirds of the time.

    numba optimizes each function three times and makes its machine code and a wrapper for Python, and then
    does it all again inside each caller. Here a kernel is optimized once, with all that it inlines.

    Returns:
        The two sets of options for `numba.njit`, or None on a version of numba that was not tested.
    """
    if not _is_tested_numba():
        return None
    hooks = "_optimize_functions", "_optimize_final_module", "_finalize_final_module", "add_ir_module"
    library = _find("codegen:JITCodeLibrary", *hooks, "_finalize_dynamic_globals", "_ensure_finalized")
    compiler = _find("compiler:Compiler", "compile_extra", "define_pipelines")
    if not (library and compiler and _find("codegen:JITCPUCodegen", "_module_pass_manager", "set_env")):
        return None
    if not _find("cpu:CPUTargetOptions", "no_cpython_wrapper"):
        return None

    class UnoptimizedCode(library):  # type: ignore[misc,valid-type]
        """Skips the optimization of each function on its own."""

        def _optimize_functions(self, module: Any) -> None:
            module.data_layout = self._codegen._data_layout

    class KernelCode(UnoptimizedCode):
        """Is optimized in one pass, once all that it inlines has been linked in."""

        def add_ir_module(self, module: Any) -> None:
            # The wrapper that unpacks Python's arguments is long and runs once a call, so leave it as it is.
            if module.name == "wrapper":
                for function in module.functions:
                    if not function.is_declaration:
                        function.attributes.add("noinline")
                        function.attributes.add("optnone")
            super().add_ir_module(module)

        def _optimize_final_module(self) -> None:
            match self._codegen._module_pass_manager():
                case (passes, builder):
                    passes.run(self._final_module, builder)
                case passes:  # numba 0.61
                    passes.run(self._final_module)

    class InlineCode(UnoptimizedCode):
        """Is only ever linked into a kernel, so it has no machine code and no address."""

        @property
        def codegen(self) -> Any:
            return self

        def set_env(self, name: str, environment: Any) -> None:
            pass

        def _optimize_final_module(self) -> None:
            pass

        def _finalize_final_module(self) -> None:
            self._finalize_dynamic_globals()
            self._finalized = True

        def get_pointer_to_function(self, name: str) -> int:
            self._ensure_finalized()
            return 0

    def make_compiler(code_class: Any) -> type:
        class Compiler(compiler):  # type: ignore[misc,valid-type]
            def compile_extra(self, function: Any) -> Any:
                self.state.library = code_class(self.state.targetctx.codegen(), function.__qualname__)
                self.state.library.enable_object_caching()
                return super().compile_extra(function)

            def define_pipelines(self) -> list[Any]:
                pipelines = super().define_pipelines()
                # This pass fuses expressions on whole arrays. Those allocate, so no kernel has any.
                for each in pipelines:
                    each.passes = [step for step in each.passes if step[0].name() != "nopython_rewrites"]
                return pipelines

        return Compiler

    kernel_options = {"pipeline_class": make_compiler(KernelCode)}
    inline_options = {"pipeline_class": make_compiler(InlineCode), "no_cpython_wrapper": True}
    return kernel_options, inline_options


def _describe_type(numba_type: Any) -> str:
    """Spell out an argument's type. numba's name for a named tuple leaves out its module and its fields."""
    if isinstance(numba_type, numba.types.BaseTuple):
        tuple_class = getattr(numba_type, "instance_class", tuple)
        fields = getattr(numba_type, "fields", "")
        return f"{tuple_class}{fields}({', '.join(map(_describe_type, numba_type))})"
    return str(numba_type)


def _require_memory(size: int) -> None:
    if not can_allocate(size):
        raise MemoryError


def _serialize(result: Any, dumps: Callable[[Any], bytes]) -> bytes:
    """Return a compiled kernel as bytes."""
    *fields, environments = result._reduce()
    if _is_tested_numba():
        # No kernel reads the environments of numba's own functions, and loading them imports their modules.
        environments = tuple(each for each in environments if not is_toolchain(each.globals["__name__"]))
    return dumps((*fields, environments))


def _deserialize(code: bytes, results: Any, context: Any) -> Any:
    """Return the compiled kernel that `_serialize` wrote.

    Beside the machine code is LLVM's bitcode, which only a kernel that calls this one needs, as it is
    compiled. Parsing it takes longer than all the rest. So until then numba gets an empty module, and is told
    the names of the two entry points.
    """
    library, description, *fields = pickle.loads(code)
    if not _is_tested_numba():
        return results._rebuild(context, library, description, *fields)
    name, kind, (machine_code, bitcode) = library
    entry_points = description.llvm_func_name, description.llvm_cpython_wrapper_name
    context.codegen()._engine._defined_symbols.update(entry_points)
    result = results._rebuild(context, (name, kind, (machine_code, _EMPTY_BITCODE)), description, *fields)
    result.library._get_module_for_linking = functools.cache(lambda: binding.parse_bitcode(bitcode))
    return result


def _shorten_first_call(dispatcher: Any) -> None:
    """Spare a kernel's first call two searches that only matter to extensions of numba. We use none.

    numba would look for extensions in all installed packages, and would compare each class of named tuple
    with all its own classes to see if one of them handles it.
    """
    find_other_type = dispatcher.typeof_pyval

    def find_type(value: Any) -> Any:
        if not isinstance(value, tuple):
            return find_other_type(value)
        found = numba.types.BaseTuple.from_types([find_type(member) for member in value], type(value))
        dispatcher._types_active_call.add(found)  # numba keeps a type alive in this way until the call ends.
        return found

    dispatcher.typeof_pyval = find_type
    dispatcher._compilation_chain_init_hook = lambda: None


def make_cache_installer() -> Callable[[Any], None] | None:
    """Return a function that makes a dispatcher keep its machine code in a `KernelFile`, or None."""
    base = _find("caching:NullCache", "load_overload", "save_overload")
    results = _find("compiler:CompileResult", "_rebuild", "_reduce", "_find_referenced_environments")
    dumps = _find("serialize:dumps")
    if not (base and results and dumps and _find("codegen:JITCPUCodegen", "magic_tuple")):
        return None
    if not hasattr(numba.njit(lambda: None), "_cache"):
        return None
    toolchain = _REVISION, sys.version, numba.__version__, llvmlite.__version__, np.__version__

    class Cache(base):  # type: ignore[misc,valid-type]
        """numba calls `load_overload` for each new signature. After None, it compiles and saves the code."""

        def __init__(self, function: Any) -> None:
            self._function = function

        def load_overload(self, signature: Any, context: Any) -> Any:
            requested_kernels.append((self._function, signature))
            _require_memory(_BYTES_TO_LOAD)
            with contextlib.suppress(Exception):
                fingerprint = compute_fingerprint(self._function)
                code = fingerprint and self._file(signature, context.codegen(), fingerprint.digest).read()
                if code:
                    # Loading the compiler's registries takes longer than a small job. Only code that
                    # calls numba's runtime or hashing needs the symbols that they define.
                    if b"NRT_" in code or b"_numba_hashsecret" in code:
                        context.refresh()
                    return _deserialize(code, results, context)
            _require_memory(_BYTES_TO_COMPILE)
            report_compiling()
            return None

        def save_overload(self, signature: Any, result: Any) -> None:
            with contextlib.suppress(Exception):
                fingerprint = compute_fingerprint(self._function, recheck=True)
                # Dynamic globals are addresses, which hold only in this process.
                if fingerprint is None or result.library.has_dynamic_globals:
                    return
                # Any module can register an overload with numba, and the fingerprint cannot see those. So
                # save the code only if all of it comes from modules that the fingerprint covers.
                linked = {each.globals["__name__"] for each in result._find_referenced_environments()}
                covered = {each.__module__ for each in fingerprint.functions}
                if all(map(is_toolchain, linked - covered)):
                    self._file(signature, result.codegen, fingerprint.digest).write(_serialize(result, dumps))

        def _file(self, signature: Any, codegen: Any, fingerprint: bytes) -> KernelFile:
            settings = numba.config.BOUNDSCHECK, int(numba.config.OPT)
            # All closures of one function share its name, so their fingerprints must tell their files apart.
            closure = fingerprint if self._function.__closure__ else None
            argument_types = [_describe_type(each) for each in signature]
            variant = argument_types, codegen.magic_tuple(), toolchain, settings
            return KernelFile(self._function, repr((variant, closure)), fingerprint)

    def install(dispatcher: Any) -> None:
        dispatcher._cache = Cache(dispatcher.py_func)
        if _is_tested_numba():
            _shorten_first_call(dispatcher)

    return install
