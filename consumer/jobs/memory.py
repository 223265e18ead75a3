"""Returning freed memory to the operating system."""

import ctypes

_MALLOC_TRIM = getattr(ctypes.CDLL(None), "malloc_trim", None)


def release_freed_memory() -> None:
    """glibc gives threads their own heaps, and each stays as large as it ever was until trimmed.

    With other C libraries this does nothing.
    """
    if _MALLOC_TRIM:
        _MALLOC_TRIM(ctypes.c_size_t(0))
