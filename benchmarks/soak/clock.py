"""The daemon's wall clock is stepped by years. libfaketime does it, so the machine's own is never touched."""

import os
from datetime import timedelta
from pathlib import Path

from agent.protocol.confirms import Probe
from agent.protocol.files import File
from benchmarks.soak.site import RECEIVER, TRUSTED, Site, speaker
from drivers.mock.gnss import GnssSimulator
from tests.terminal.process import now
from tests.terminal.samples import DATA_ID, POSITION, VENDOR, probe

YEAR = 365 * 86400
STEPS = (5, -5, 0, 30, -50, 0)  # Years from the true time.
# The terminal's table, whether it has a receiver, and how many years out its clock is when it starts.
TERMINALS = {
    "trusted by configuration": (TRUSTED, False, 0),
    "trusted by configuration, started 8 years ahead, then put right": (TRUSTED, False, 8),
    "set by GNSS, started 8 years ahead": (POSITION, True, 8),
    "no source, started 50 years behind": (POSITION, False, -50),
    "no source, started 8 years ahead": (POSITION, False, 8),
}
# libfaketime 0.9.10 fails the absolute clock_nanosleep(2) behind Python 3.11's time.sleep.
SLEEP = "import select, time\ntime.sleep = lambda seconds: select.select([], [], [], seconds) and None\n"


def steps(run):
    for label, (table, gnss, years) in list(TERMINALS.items())[: run.sized(len(TERMINALS))]:
        with run.trial(label), Site() as site:
            if gnss:
                site.enter_context(GnssSimulator(site.folder / "gnss", 125.18, 44.43, every=0.2))
            _step(site, years)
            tables = speaker() + RECEIVER * gnss
            site.open(tables, secure=True, terminal=table, env=_faked(site))
            if table == TRUSTED:  # It believes its clock, as it was told to, until that is changed.
                _step(site, 0)
                site.terminal.until(lambda status: status["clock"]["time"][:4] <= str(now().year))
                site.warn()
                _tell_time(site)
            site.warn()
            for years in STEPS if run.full else STEPS[:2]:
                _survives(run, site, years)
            run.tell(label, f"{len(site.tape.heard())} warnings sounded")


def _survives(run, site, years):
    _step(site, years)
    site.broker.stop()  # Certificates must be checked afresh under the wrong clock.
    site.terminal.until(lambda status: not status["links"]["mqtt"])
    site.broker.start()
    site.terminal.until(lambda status: status["links"]["mqtt"])
    site.until(site.peer.client.is_connected, "the platform")
    stale, file = site.alert(sent=now() - timedelta(days=2), expires=now() - timedelta(days=1))
    site.send(file)
    site.warn()
    _tell_time(site)
    site.warn()
    site.settle()
    logged = int(site.terminal.log.splitlines()[-1][:4])
    run.check(logged == (now() + timedelta(seconds=years * YEAR)).year, f"the log is dated {logged}")
    heard = site.tape.heard()
    run.check(stale not in heard, f"{years:+} years: an expired alert sounded")
    run.check(len(heard) == len(set(heard)), f"{years:+} years: an alert sounded twice")
    live = site.terminal.ask("status")["live_count"]
    run.check(live == len(heard), f"{years:+} years: {live} of {len(heard)} are still live")


def _tell_time(site):
    """A heartbeat with the platform's time in it, as comes twice a minute."""
    site.send(File(probe().name, Probe(VENDOR, DATA_ID, 0, now()).write()))


def _step(site, years):
    (draft := site.folder / "time.new").write_text(f"{years * YEAR:+}\n")
    draft.rename(site.folder / "time")


def _faked(site):
    library = next(Path("/usr/lib").glob("*/faketime/libfaketimeMT.so.1"))
    (site.folder / "sitecustomize.py").write_text(SLEEP)
    return os.environ | {
        "PYTHONPATH": str(site.folder),
        "LD_PRELOAD": str(library),
        "FAKETIME_TIMESTAMP_FILE": str(site.folder / "time"),
        "FAKETIME_NO_CACHE": "1",
        "FAKETIME_DONT_FAKE_MONOTONIC": "1",
    }
