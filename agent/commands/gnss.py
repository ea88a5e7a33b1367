"""`dalaba gnss`: print the fixes from a receiver or a capture."""

import argparse
import json
import sys
import time
from collections.abc import Iterator
from pathlib import Path

from drivers.base import Problem
from drivers.gnss import Fix, FixReader
from drivers.nmea import Framer
from drivers.port import CHUNK, TCP, Port

PATIENCE_SECONDS = 5


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("source", metavar="PORT_OR_FILE", help="a serial port, tcp://host:port or a capture")
    parser.add_argument("--baud", type=int, default=9600, help="the port's speed (default: %(default)s)")
    parser.add_argument("--json", action="store_true", help="print one JSON object a line")


def run(args: argparse.Namespace) -> int:
    live = args.source.startswith(TCP) or Path(args.source).is_char_device()
    for fix in _listen(Port(args.source, args.baud)) if live else _read(Path(args.source)):
        when = fix.time.isoformat() if fix.time else None
        if args.json:
            line = json.dumps({"time": when, "lon": round(fix.lon, 9), "lat": round(fix.lat, 9)})
        else:
            line = f"{when or 'no time':32} {fix.lon:12.7f} {fix.lat:11.7f}"
        print(line, flush=live)
    return 0


def _listen(port: Port) -> Iterator[Fix]:
    framer, reader = Framer(), FixReader()
    heard, explain_at = False, time.monotonic() + PATIENCE_SECONDS
    while True:
        sentences = framer.feed(port.read(1))
        heard = heard or bool(sentences)
        if fixes := reader.feed(sentences):
            explain_at = time.monotonic() + PATIENCE_SECONDS
            yield from fixes
        elif time.monotonic() > explain_at:
            explain_at = float("inf")
            print(
                "dalaba: no fix yet; give the antenna a clear view of the sky"
                if heard
                else f"dalaba: no NMEA yet; check the wiring, or try a --baud other than {port.baud}",
                file=sys.stderr,
            )


def _read(path: Path) -> Iterator[Fix]:
    framer, reader = Framer(), FixReader()
    heard = fixed = False
    with path.open("rb") as capture:
        while chunk := capture.read(CHUNK):
            sentences = framer.feed(chunk.replace(b"\0", b""))  # PowerShell's `>` saves UTF-16.
            fixes = reader.feed(sentences)
            heard, fixed = heard or bool(sentences), fixed or bool(fixes)
            yield from fixes
    yield from (last := reader.flush())
    if not heard:
        raise Problem(
            f"{path} holds no NMEA sentence; capture it again, at the receiver's baud rate",
            f"{path} 中没有 NMEA 语句，请用正确的波特率重新采集",
        )
    if not (fixed or last):
        print(f"dalaba: the receiver had no fix in {path}", file=sys.stderr)
