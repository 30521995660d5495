"""The only code that touches numba and llvmlite, whose internals it uses: `pyproject.toml` bounds both.

It offers the compiler, pointers, records and SIMD numbers, and imports nothing else of ours.
"""

import numba

if numba.config.DISABLE_JIT:
    raise RuntimeError("NUMBA_DISABLE_JIT is not supported, as lexo-stream runs only compiled: unset it")
