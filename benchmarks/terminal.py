"""Latency, memory and idle load of the daemon, beside a bare baseline in the same run.

Times run from just before `publish` until the sound comes out of the sink, or the reply reaches the
publisher. The terminal's trials and the baseline's alternate. It exits 1 if a target is missed.
"""

import argparse
import sys
import time
from collections import defaultdict

from agent.alerts.model import MAX_FILE_BYTES
from agent.protocol.files import File
from benchmarks.stand import awake, standing
from benchmarks.table import Table
from benchmarks.usage import cpu_seconds, family, peak_mib, stolen_seconds
from tests.terminal.process import now
from tests.terminal.samples import name, notice, probe, quake

MEMORY_RATIO = 1.75  # The most that the daemon may take, under ordinary traffic, of the baseline's peak.
LATENCY_RATIO = 4  # docs/design/benchmarks.md says why 2 is out of reach.
FLOOD = 1000
FLOOD_RATIO = 8  # Its receipts may take 10 s, or on a slow machine this many times the baseline's answers.


def latency(stand, table, trials, label):
    """Returns the baseline's peak memory."""
    times = defaultdict(list)
    with stand.baseline() as process:
        for trial in range(trials):
            number, file = stand.alert()
            told = stand.sign(notice(number))
            times["bare"].append(stand.baseline_sound(file, told))
            start = stand.publish(file, told)
            times["alert"].append(stand.sound_since(start))
            times["receipt"].append((stand.receipt(number).time - start[0]) * 1000)
            stand.hush()

            times["quake"].append(stand.sound_since(stand.publish(stand.sign(fresh_quake(2 * trial)))))
            stand.hush()

            times["stored"].append(stand.baseline_answers(file))
            start = stand.publish(stand.sign(probe()))
            times["heartbeat"].append((stand.peer.next("Status").time - start[0]) * 1000)
        bare_mib = peak_mib(process.pid)
    bare, stored = times["bare"], times["stored"]
    table.times(f"{label}: baseline, publish to sound", bare)
    table.times(f"{label}: alert, publish to sound", times["alert"], beside=bare, ratio=LATENCY_RATIO)
    table.times(f"{label}: earthquake, publish to siren", times["quake"], beside=bare, ratio=LATENCY_RATIO)
    table.times(f"{label}: baseline, stored and answered", stored)
    table.times(f"{label}: receipt", times["receipt"], 50, beside=stored)
    table.times(f"{label}: heartbeat reply", times["heartbeat"], 50, beside=stored)
    return bare_mib


def interruptions(stand, table, trials):
    times = {"red": [], "cancel": [], "quake": []}
    for trial in range(trials):
        stand.play_marked()
        times["red"].append(stand.marked_until(stand.publish(stand.alert("Red", "红色")[1])))
        stand.hush()
        playing = stand.play_marked()
        times["cancel"].append(
            stand.marked_until(stand.publish(stand.alert(kind="Cancel", refers=[playing])[1]))
        )
        stand.hush()
        stand.play_marked()
        times["quake"].append(stand.sound_since(stand.publish(fresh_quake(2 * trial + 1))))
        stand.hush()
    table.times("red alert: old sound silenced", times["red"], 100)
    table.times("Cancel: old sound silenced", times["cancel"], 100)
    table.times("earthquake over a playing alert: siren", times["quake"], 100)


def fresh_quake(number):
    """Each in a place of its own, or the terminal would take them for reports of one earthquake."""
    where = {"Longitude": 100 + number % 30, "Latitude": 20 + number // 30 % 25}
    return quake(7, event=f"trial-{number}", origin=now(), **where)


def refusals(stand, table, trials):
    """Most of a large file's time is the broker's and paho's, so the limit is a ratio."""
    for what, extra, limit, ratio in (
        ("over 8 MiB", f"<web>{'x' * MAX_FILE_BYTES}</web>", None, 2),
        ("over 32 levels", "<a>" * 999 + "</a>" * 999, 100, None),
    ):
        times, bare = [], []
        with stand.baseline():
            for _ in range(trials):
                number, file = stand.alert(info=extra)
                bare.append(stand.baseline_answers(file))
                start = stand.publish(File("big.xml", file.content))
                receipt = stand.receipt(number)
                assert receipt.outcome == (2, 1, 0, 1)
                times.append((receipt.time - start[0]) * 1000)
        table.times(f"a file {what}: refused, with its receipt", times, limit, beside=bare, ratio=ratio)


def flood(stand, table, trials, label=""):
    """A red alert at the tail of a burst of blue ones, and then others. It leaves them all live."""
    with stand.baseline():
        bare = stand.baseline_answers(*with_notices(stand, [stand.alert() for _ in range(FLOOD)]))
    first = stand.play_marked()  # Before the others are made, so that it is the oldest and comes back.
    alerts = [*(stand.alert() for _ in range(FLOOD - 1)), stand.alert("Red", "红色")]
    start = stand.publish(*with_notices(stand, alerts))
    owed = {name(first), *(name(number) for number, _ in alerts)}
    while owed:
        owed.discard((receipt := stand.peer.next("Report"))["Identifier"])
    table.row(f"red at the tail of {FLOOD:,} blue{label}: sound", stand.sound_since(start), "ms", 2000)
    took = (receipt.time - start[0]) * 1000
    table.times(f"  all {FLOOD + 1:,} receipts", [took], max(10_000, FLOOD_RATIO * bare), beside=[bare])
    times, red = [], alerts[-1][0]
    for _ in range(trials):
        stand.peer.send(stand.alert(kind="Cancel", refers=[red])[1])
        time.sleep(0.5)
        stand.await_mark()
        red, file = stand.alert("Red", "红色")
        times.append(stand.sound_since(stand.publish(file)))
    table.times(f"red with {FLOOD:,} blue queued{label}: sound", times, 100)


def with_notices(stand, alerts):
    return [file for number, alert in alerts for file in (alert, stand.sign(notice(number)))]


def footprint(stand, table, bare_mib, label, limit=None):
    daemon, *workers = map(peak_mib, family(stand.terminal.process.pid))
    table.row(f"peak RSS, {label}", daemon, "MiB", limit, f"{daemon / bare_mib:.2f}x baseline")
    table.row("  with the voice", daemon + sum(workers), "MiB", 110)


def idle(stand, table, seconds):
    time.sleep(3)
    pids = family(stand.terminal.process.pid)
    before = sum(map(cpu_seconds, pids))
    for _ in range(2):
        stand.peer.send(probe())
        time.sleep(seconds / 2)
    table.row(
        "idle CPU, with GNSS and heartbeats", (sum(map(cpu_seconds, pids)) - before) / seconds * 100, "%", 0.5
    )


def reconnection(stand, table):
    times = []
    for outage in (0.3, 2.6, 10.9):
        stand.broker.stop()
        time.sleep(outage)
        back = time.monotonic()
        stand.broker.start()
        stand.terminal.until(lambda status: status["links"]["mqtt"])
        times.append((time.monotonic() - back) * 1000)
    table.row("subscribed again after the broker's return, worst of 3", max(times), "ms", 5000)


def in_the_field(stand, table, trials):
    bare_mib = latency(stand, table, trials, "TLS, signed")
    table.row("peak RSS, baseline with TLS", bare_mib, "MiB")
    footprint(stand, table, bare_mib, "with TLS and signatures")
    flood(stand, table, few(trials), ", signed")
    footprint(stand, table, bare_mib, "with TLS and signatures, after the flood")
    stand.hush()
    table.row("  the daemon, once all are ended at a stroke", peak_mib(stand.terminal.process.pid), "MiB")


def plainly(stand, table, trials, idle_seconds):
    bare_mib = latency(stand, table, trials, "plain")
    table.row("peak RSS, baseline", bare_mib, "MiB")
    footprint(stand, table, bare_mib, "ordinary alerts", MEMORY_RATIO * bare_mib)
    idle(stand, table, idle_seconds)
    interruptions(stand, table, few(trials))
    flood(stand, table, few(trials))
    stand.hush()
    refusals(stand, table, few(trials))
    table.row("peak RSS, after 8 MiB files", peak_mib(stand.terminal.process.pid), "MiB")
    reconnection(stand, table)


def few(trials):
    return max(trials // 8, 2)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=40)
    parser.add_argument("--idle-seconds", type=float, default=60)
    args, table = parser.parse_args(), Table()
    began, stolen = time.monotonic(), stolen_seconds()
    with awake():  # One stand at a time: even an idle one's sink wakes a thousand times a second.
        with standing(secure=True) as stand:
            in_the_field(stand, table, args.trials)
        with standing() as stand:
            plainly(stand, table, args.trials, args.idle_seconds)
    table.row(
        "CPU time stolen by the hypervisor",
        (stolen_seconds() - stolen) / (time.monotonic() - began) * 100,
        "%",
    )
    return int(table.missed)


if __name__ == "__main__":
    sys.exit(main())
