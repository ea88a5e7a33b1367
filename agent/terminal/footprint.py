"""Keeps the daemon small and prompt. Only `dalaba run` uses this, since it affects the whole process."""

import ctypes
import gc
import sys
from importlib import import_module
from types import ModuleType

M_MMAP_THRESHOLD, M_ARENA_MAX = -3, -8
# paho imports these for proxies and WebSockets, which we never use. With theirs, they cost over 1.5 MiB.
UNUSED_BY_PAHO = ("urllib.request", "uuid")


class _Deferred(ModuleType):
    """Stands in for a module until something in it is used. importlib's LazyLoader loads at `import`."""

    def __getattr__(self, name: str) -> object:
        if name.startswith("__"):
            raise AttributeError(name)
        if sys.modules.get(self.__name__) is self:
            del sys.modules[self.__name__]
        return getattr(import_module(self.__name__), name)


def before_start() -> None:
    # Left alone, glibc gives each thread a heap of its own, and keeps for good what one large file took.
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        mallopt(M_ARENA_MAX, 1)
        mallopt(M_MMAP_THRESHOLD, 64 * 1024)
    for name in UNUSED_BY_PAHO:
        if name not in sys.modules:
            sys.modules[name] = _Deferred(name)
            package, _, module = name.rpartition(".")
            if package:
                setattr(import_module(package), module, sys.modules[name])


def after_start() -> None:
    sys.setswitchinterval(0.001)  # A busy loop must not keep the audio thread waiting for 5 ms at a time.
    gc.collect()
    gc.freeze()  # What start-up made is never garbage, so no collection need walk it before a siren.
