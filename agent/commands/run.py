import argparse
import ctypes
import gc
import logging
import os
import signal
import sys

from agent import __version__, config
from agent.commands._terminal import add_config
from agent.terminal.daemon import Daemon

log = logging.getLogger(__name__)

M_MMAP_THRESHOLD, M_ARENA_MAX = -3, -8


def configure(parser: argparse.ArgumentParser) -> None:
    add_config(parser)
    parser.add_argument("--verbose", action="store_true", help="log tracebacks of internal errors too")


def run(args: argparse.Namespace) -> int:
    settings = config.load(args.config)
    stamp = "" if "JOURNAL_STREAM" in os.environ else "%(asctime)s "  # The journal has its own.
    logging.basicConfig(level=logging.DEBUG if args.verbose else logging.INFO, format=f"{stamp}%(message)s")
    _keep_memory_small()
    daemon = Daemon(settings)
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        signal.signal(number, lambda *_: daemon.stop())
    log.info("dalaba %s: terminal %s", __version__, settings.terminal.client_id)
    sys.setswitchinterval(0.001)  # A busy loop must not keep the audio thread waiting for 5 ms at a time.
    gc.freeze()  # What start-up made is never garbage, so no collection need walk it before a siren.
    daemon.run()
    return 0


def _keep_memory_small() -> None:
    """Left alone, glibc gives each thread a heap of its own, and keeps for good what one large file took."""
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        mallopt(M_ARENA_MAX, 1)
        mallopt(M_MMAP_THRESHOLD, 64 * 1024)
