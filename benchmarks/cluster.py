"""The NATS example with 2,000 simulated terminals, through the loss of a node: `make bench-cluster`.

The platform is the real command. Each terminal is the real state machines on the real MQTT link, with its own
certificate; its speaker and its disk are stand-ins. Every signature is checked. Nobody has a stored session.
The node that is killed is the platform's own, with a third of the terminals, just as an alert goes out.
The baseline is the same alert on the whole cluster; through the kill, that and a third of the first logins,
since this one machine does both halves of every handshake.
"""

import argparse
import contextlib
import functools
import json
import logging
import math
import multiprocessing
import os
import re
import resource
import select
import subprocess
import sys
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import ClassVar

from paho.mqtt.client import Client

from agent.config.mqtt import MqttSettings
from agent.keys.deployment import Deployment
from agent.links import tls
from agent.links.session import Session
from agent.platform import settings
from agent.platform.operator import actions
from agent.platform.storage.store import Store
from benchmarks.table import Table
from benchmarks.usage import peak_mib
from tests.platform.cluster import Cluster
from tests.platform.support import Networked, Process, alert, client_id, identifier, moment
from tests.support import wait_for

SHARE = 125  # Terminals in one process: paho cannot select on a descriptor over 1,023.
HAZARDS = ("暴雨", "大风", "大雾")  # So that no alert replaces another.
LIMIT_SECONDS = 35
KILL_RATIO = 1.5
PATIENCE_SECONDS = 120
TIMER_SECONDS = 5  # Between two turns of an idle terminal.
LOGIN_SECONDS = 5
WATCH_SECONDS = 65  # From the kill. A terminal is given up after two probes.


def certify(keys, size):
    """They share a key, since `dalaba keys` would take minutes. The names are what NATS goes by."""
    key = keys / "fleet.key"
    command = ["openssl", "genpkey", "-algorithm", "EC", "-pkeyopt", "ec_paramgen_curve:P-256", "-out", key]
    subprocess.run(command, check=True)

    def issue(number):
        folder = keys / "terminals" / client_id(number)
        folder.mkdir(parents=True)
        command = ["openssl", "req", "-x509", "-key", key, "-subj", f"/CN={folder.name}"]
        command += ["-CA", keys / "ca.crt", "-CAkey", keys / "ca.key", "-config", "/dev/null"]
        command += ["-addext", "extendedKeyUsage = clientAuth", "-out", folder / "terminal.crt"]
        subprocess.run(command, check=True, capture_output=True)

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(issue, range(1, size + 1)))


class Village(Networked):
    _opened: ClassVar[dict] = {}

    def opened(self, arrival):
        """That involves no state, so a broadcast is checked and read once in each process."""
        if arrival.file not in self._opened:
            self._opened[arrival.file] = super().opened(arrival)
        return self._opened[arrival.file]

    def link_changed(self):
        """As the daemon does, it gives a sign of life on connecting."""
        if self.link.up:
            with self._lock:
                self.core.connected(self.link.name, moment())
        super().link_changed()


def share_a_processor():
    """In the field each terminal has its own. Here their thousands of threads must not crowd out the platform
    and the nodes, nor each wake 200 times a second to ask for the interpreter. They take turns to log in, or
    their handshakes would all time out together; and to read, or seconds would part a notice from its alert.

    Returns the clients that have something to read.
    """
    os.sched_setscheduler(0, os.SCHED_IDLE, os.sched_param(0))
    sys.setswitchinterval(1)
    tls.context = functools.cache(tls.context)
    connect, logging_in = Session.connect, threading.Lock()
    read, reading, readers = Client.loop_read, threading.Lock(), set()

    def log_in(session, pings):
        with logging_in:
            connect(session, pings)
            session.ready.wait(LOGIN_SECONDS)

    def read_all(client):
        readers.add(client)
        with reading:
            while not (status := read(client)) and (line := client.socket()):
                if not (line.pending() or select.select([line], [], [], 0)[0]):
                    break
        readers.remove(client)
        return status

    Session.connect, Client.loop_read = log_in, read_all
    return readers


def fleet(keys, urls, numbers, pipe):
    """Runs until it is asked, or its parent has gone, and then says what each terminal played."""
    logging.disable()
    readers = share_a_processor()
    trust, terminals = {"platform_keys": [str(keys / "signing/signing-1.pub")]}, []
    for number in numbers:
        own = MqttSettings(
            tuple(urls[number % 3 :] + urls[: number % 3]),
            keys / "ca.crt",
            keys / "terminals" / client_id(number) / "terminal.crt",
            keys / "fleet.key",
            stored_session=False,
        )
        area = f"2201221{number % 20:02}2{number // 20 % 10:02}"
        terminals.append(Village(number, own, area=area, folder=keys / "none", trust=trust))
        terminals[-1].reconnect()
    while not pipe.poll(TIMER_SECONDS):
        for terminal in terminals:
            if not readers:  # No box would give up on a file that lay unread in its socket.
                terminal.registered  # noqa: B018  # It runs the timers.
    pipe.send([terminal.played for terminal in terminals])
    time.sleep(60)


def configure(folder, keys, urls):
    credentials, path = keys / "platform/credentials", folder / "platform.toml"
    path.write_text(
        f'[platform]\nstate_dir = "platform"\nsigning_key = "{credentials}/signing-1.key"\n'
        f'[mqtt]\nurl = {json.dumps(urls)}\nstored_session = false\nca_file = "{credentials}/ca.crt"\n'
        f'cert_file = "{credentials}/platform.crt"\nkey_file = "{credentials}/platform.key"\n'
    )
    return path


def measure(size, table):
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        keys = Deployment.create(folder / "keys", ["127.0.0.1"]).folder
        certify(keys, size)
        cluster = stack.enter_context(Cluster(folder, keys))
        cluster.wait()
        urls = list(cluster.nodes)
        path = configure(folder, keys, urls)
        config = settings.load(path)
        platform = stack.enter_context(Process(path))
        store = stack.enter_context(Store(config.platform.state_dir))

        def count(what, *values):
            return store.run(f"SELECT count(*) FROM {what}", *values)[0][0]

        def send(number):
            [entry] = actions.submit(config, alert(number, hazard=HAZARDS[number - 1]))
            return entry.serial

        def heard(serial, since):
            """Seconds until the record has it as heard everywhere."""
            while count("deliveries WHERE serial = ? AND heard IS NOT NULL", serial) < size:
                if time.monotonic() - since > PATIENCE_SECONDS:
                    return math.inf
                time.sleep(0.2)
            return time.monotonic() - since

        began, pipes = time.monotonic(), []
        for first in range(1, size + 1, SHARE):
            ours, theirs = multiprocessing.Pipe()
            numbers = range(first, min(first + SHARE, size + 1))
            worker = multiprocessing.get_context("spawn").Process(
                target=fleet, args=(keys, urls, numbers, theirs)
            )
            worker.start()
            stack.callback(worker.join)
            stack.callback(worker.kill)
            pipes.append(ours)
            # A process at a time: these cores cannot do every terminal's half of the handshakes at once.
            wait_for(
                lambda last=numbers[-1]: time.sleep(0.2) or count("terminals") == last, 120, "registration"
            )
        joining = time.monotonic() - began
        table.row(f"{size:,} terminals, {SHARE} at a time: all registered", joining, "s")
        time.sleep(3)

        began = time.monotonic()
        whole = heard(send(1), began)
        table.row("three nodes: an alert is heard everywhere", whole, "s", LIMIT_SECONDS)
        victim = cluster.nodes[re.findall("connected to (.*)", platform.log.read_text())[-1]]
        logins = platform.log.read_text().count("connected to")
        killed, serial = time.monotonic(), send(2)
        victim.kill()
        wait_for(lambda: platform.log.read_text().count("connected to") > logins, PATIENCE_SECONDS)
        table.row("the platform is on another node after", time.monotonic() - killed, "s")
        took, work = heard(serial, killed), whole + joining / 3
        table.row(
            "a node is killed as one goes out", took, "s", KILL_RATIO * work, f"{took / work:.1f}x baseline"
        )
        began = time.monotonic()
        took = heard(send(3), began)
        table.row("two nodes: the next alert", took, "s", LIMIT_SECONDS, f"{took / whole:.1f}x baseline")
        time.sleep(max(0, killed + WATCH_SECONDS - time.monotonic()))

        for pipe in pipes:
            pipe.send("tell")
        expected = [identifier(number) for number in (1, 2, 3)]
        wrong = sum(sorted(played) != expected for pipe in pipes for played in pipe.recv())
        table.row("terminals that did not play each alert exactly once", wrong, "", 0)
        table.row("alarms about terminals, at any time", count("alarms WHERE cause != 'link'"), "", 0)
        for [message] in store.run("SELECT message FROM alarms WHERE cause != 'link' LIMIT 5"):
            print(" ", json.loads(message)["en"])
        survivors = [node for node in cluster.nodes.values() if node is not victim]
        table.row("peak RSS of a node", max(peak_mib(node.pid) for node in survivors), "MiB")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("size", nargs="?", type=int, default=2000, metavar="TERMINALS")
    most, table = resource.getrlimit(resource.RLIMIT_NOFILE)[1], Table()
    resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
    measure(parser.parse_args().size, table)
    return int(table.missed)


if __name__ == "__main__":
    sys.exit(main())
