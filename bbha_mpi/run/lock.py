"""Keeps a second live job out of a folder, without ever being left behind by a killed one.

The kernel drops a file lock when its holder dies. But cluster file systems may have no locks, or
only local ones, so the holder also keeps a pulse going in the file. On SMB shares a lock bars every
other descriptor, its holder's too, so the file is opened anew only while it is not locked.
"""

import contextlib
import errno
import fcntl
import os
import socket
import threading
import time
from pathlib import Path

from bbha_mpi.errors import InputError

LOCK = ".lock"
PULSE_SECONDS = 1.0
LISTEN_SECONDS = 4.0
DYING_SECONDS = 1.5  # that a killed holder may take to let go


class FolderLock:
    def __init__(self, folder: Path) -> None:
        self._path = folder / LOCK
        self._owner = f"process {os.getpid()} on {socket.gethostname()}"
        self._file = os.open(self._path, os.O_RDWR | os.O_CREAT, 0o666)
        self._released = threading.Event()
        try:
            self._acquire()
        except BaseException:
            os.close(self._file)
            raise
        self._beat()
        self._thread = threading.Thread(target=self._pulse, daemon=True)
        self._thread.start()

    def _acquire(self) -> None:
        locked = self._try_lock()
        patience = time.monotonic() + DYING_SECONDS
        while locked is False and time.monotonic() < patience:
            time.sleep(0.05)
            locked = self._try_lock()
        owner = ""
        with contextlib.suppress(PermissionError):
            owner = os.pread(self._file, 200, 0).decode(errors="replace").partition("\n")[0]
        elsewhere = not owner.endswith(f" on {socket.gethostname()}")
        if locked is not False and owner and (elsewhere or locked is None):
            if locked:
                fcntl.flock(self._file, fcntl.LOCK_UN)
            locked = False if self._has_pulse() else self._try_lock()
        if locked is False:
            raise InputError(
                f"{self._path.parent}: another job {f'({owner}) ' if owner else ''}is running in "
                "this folder. Wait for it, stop it, or use another --out"
            )

    def _try_lock(self) -> bool | None:
        """None where the file system has no locks."""
        try:
            fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            return False if error.errno in (errno.EAGAIN, errno.EACCES) else None
        return True

    def _has_pulse(self) -> bool:
        end = time.monotonic() + LISTEN_SECONDS
        try:
            first = self._path.read_bytes()  # opening anew gets past NFS's cache
            while time.monotonic() < end:
                time.sleep(0.1)
                if (now := self._path.read_bytes()) != first:
                    return bool(now)
        except PermissionError:  # another job has just locked it
            return True
        return False

    def _beat(self) -> None:
        with contextlib.suppress(OSError):
            os.pwrite(self._file, f"{self._owner}\n{time.time():.3f}\n".ljust(200).encode(), 0)
            os.fsync(self._file)

    def _pulse(self) -> None:
        while not self._released.wait(PULSE_SECONDS):
            self._beat()

    def release(self) -> None:
        self._released.set()
        self._thread.join()
        with contextlib.suppress(OSError):
            os.ftruncate(self._file, 0)
        os.close(self._file)
