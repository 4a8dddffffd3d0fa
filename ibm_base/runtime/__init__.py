"""Plumbing that knows nothing about language.

- Reporting problems: `errors`, `checks` and `warning_log`.
- Reading: `inputs` and `compression`.
- Writing: `outputs`, which is built on `sinks`, `new_files` and `relay`; also `suffixes` and `scratch`.
- Running in parallel: `threads`, `read_ahead` and `workspace`.
- Writing kernels: `jit`, `arrays`, `simd`, `bits` and `byte_operations`; `compiler` caches them.
- The computer: `machine`, `sizes` and `system`.
- Starting quickly: `lazy_names`.
"""
