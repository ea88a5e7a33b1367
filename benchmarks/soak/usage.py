"""What a process holds, as the kernel tells it."""

from pathlib import Path
from typing import NamedTuple


class Usage(NamedTuple):
    mib: float
    threads: int
    descriptors: int
    written: int  # Bytes sent towards the disk, in whole pages.


def usage(pid):
    process = Path(f"/proc/{pid}")

    def field(file, label):
        return int((process / file).read_text().partition(f"\n{label}:")[2].split()[0])

    descriptors = len(list((process / "fd").iterdir()))
    return Usage(
        field("status", "VmRSS") / 1024, field("status", "Threads"), descriptors, field("io", "write_bytes")
    )


def at_rest(pid):
    """The least of a few readings, since a status just asked for holds a thread and a socket."""
    return min((usage(pid) for _ in range(200)), key=lambda held: held.threads + held.descriptors)
