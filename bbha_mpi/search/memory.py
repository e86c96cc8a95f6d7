"""Frees the LPs of work that has ended, before the next work makes its own.

They are held in reference cycles. Python counts objects and not bytes, so left to itself it would
keep gigabytes of them for minutes. And glibc keeps what is freed for the thread that used it.
"""

import ctypes
import gc
import time

SHORT_SECONDS = 3.0  # of work, which holds little, and cannot spare the time to look for cycles


def free_lps(began: float) -> None:
    """`began` is when that work started, on the monotonic clock."""
    if time.monotonic() - began >= SHORT_SECONDS:
        gc.collect()
        if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
            trim(0)
