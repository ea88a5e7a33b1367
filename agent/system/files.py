import os
from pathlib import Path


def store(path: Path, data: bytes, mode: int | None = None) -> None:
    """Replace a file so that a power cut leaves either the old one or the new."""
    part = path.with_name(f"{path.name}.part")
    with part.open("wb") as file:
        if mode:
            part.chmod(mode)
        file.write(data)
        file.flush()
        os.fsync(file)
    part.replace(path)
    folder = os.open(path.parent, os.O_RDONLY)
    try:
        os.fsync(folder)
    finally:
        os.close(folder)
