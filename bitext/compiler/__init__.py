"""What stands between `bitext.jit` and numba: what a kernel depends on, its cache, and numba's insides.

Only `bitext.jit` imports this folder, which imports only the files and system calls of `bitext`.
"""
