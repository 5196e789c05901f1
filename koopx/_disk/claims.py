"""Marks on a shared file system that tell whether the process that made them still lives.

A mark's name holds its owner's host and process number, and the owner touches it regularly.
"""

import hashlib
import os
import re
import socket
import threading
import time
import uuid
from contextlib import suppress
from pathlib import Path

import psutil

_SECONDS_BETWEEN_TOUCHES = 10
_OWNER = re.compile(r"([0-9a-f]{8})-([0-9]+)-[0-9a-f]{12}")

_kept: set[Path] = set()
_starting = threading.Lock()


def new_name() -> str:
    return f"{_host()}-{os.getpid()}-{uuid.uuid4().hex[:12]}"


def keep_fresh(mark: Path) -> None:
    """Touch a mark for as long as it exists and this process lives."""
    with _starting:
        _kept.add(mark.absolute())
        if all(thread.name != __name__ for thread in threading.enumerate()):
            threading.Thread(target=_touch_forever, name=__name__, daemon=True).start()


def is_abandoned(mark: Path, patience: float) -> bool:
    """An owner on another host counts as dead once it has been silent for ``patience`` seconds."""
    if not (owner := _OWNER.search(mark.name)):
        return True
    try:
        if owner[1] == _host() and psutil.Process(int(owner[2])).status() == psutil.STATUS_ZOMBIE:
            return True
        return time.time() - mark.stat().st_mtime > patience
    except (psutil.NoSuchProcess, FileNotFoundError):
        return True


def _host() -> str:
    return hashlib.sha256(os.fsencode(socket.gethostname())).hexdigest()[:8]


def _touch_forever() -> None:
    while True:
        time.sleep(_SECONDS_BETWEEN_TOUCHES)
        for mark in list(_kept):
            with suppress(OSError):
                try:
                    os.utime(mark)
                except FileNotFoundError:
                    _kept.discard(mark)
