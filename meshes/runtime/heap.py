"""Return freed memory to the operating system."""

import ctypes


def release_freed_memory() -> None:
    """Call this between stages, after many arrays have been freed.

    glibc keeps freed arrays of up to 32 MB for reuse, and larger ones cannot use that room. Other C
    libraries have no such call.
    """
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)
