"""How much memory this process may use."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

#: The system needs the rest.
_USABLE_SHARE = 0.95
_LIMIT_FILES = {"cgroup2": "memory.max", "cgroup": "memory.limit_in_bytes"}


def total_memory(process: Path = Path("/proc/self")) -> int:
    """Return the physical memory, or the limit of a container or batch system if that is lower."""
    return int(_USABLE_SHARE * min([psutil.virtual_memory().total, *_cgroup_limits(process)]))


def free_memory() -> int:
    return min(psutil.virtual_memory().available, total_memory())


def _cgroup_limits(process: Path) -> Iterator[int]:
    """Slurm and systemd limit a nested group, and the limits of its ancestors hold too."""
    try:
        mounts, memberships = (
            (process / name).read_text(encoding="utf-8", errors="replace").splitlines()
            for name in ("mountinfo", "cgroup")
        )
    except OSError:  # Not Linux.
        return
    groups = {}
    for _, controllers, name in (line.split(":", 2) for line in memberships):
        if not controllers or "memory" in controllers.split(","):
            groups["cgroup" if controllers else "cgroup2"] = Path(name)
    for mount in mounts:
        fields, _, described = mount.partition(" - ")
        if (kind := described.partition(" ")[0]) not in groups:
            continue
        root, place = fields.split()[3:5]  # A container mounts only its own part of the tree.
        inside = groups[kind].relative_to(root) if groups[kind].is_relative_to(root) else Path()
        for group in (inside, *inside.parents):
            with suppress(OSError, ValueError):
                yield int((place / group / _LIMIT_FILES[kind]).read_bytes())
