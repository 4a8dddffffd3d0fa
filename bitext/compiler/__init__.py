"""What stands between `bitext.jit` and numba: what a kernel depends on, its cache, and numba's insides.

Kernels import `bitext.jit`, not this folder. It imports only the files and system calls of `bitext`.
"""
