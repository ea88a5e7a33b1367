"""The card in an emulated machine that has no way to the host's network.

Nothing is added to the image. QEMU stands in for the Pi's firmware: it starts the card's own kernel with the
card's own command line, and adds the words that make systemd open a shell on a serial port.
"""

import base64
import json
import os
import re
import select
import socket
import subprocess
import time
from collections.abc import Callable
from typing import Any, Self, TypeVar

from card import Card, run

T = TypeVar("T")
# These end a hang, and measure nothing. The first is by the host's clock. The second is by the machine's,
# which keeps pace with the host's while the machine waits for the card, the broker or the platform.
PATIENCE_SECONDS = 3600
GUEST_SECONDS = 900
# The machine's clock counts a nanosecond for each instruction, so a busy host trips none of its timeouts.
OWN_TIME = "-icount shift=0 -rtc clock=vm"
# A kernel at a random address changes page tables at every system call, and QEMU then forgets all of its own.
CHEAP_WORDS = "nokaslr"
# A power cut ends only QEMU, so the host need not wait for its own disk.
CARD = "format=raw,file=card.img,cache=unsafe"
RESTART = rb"reboot: Restarting system"  # Seen with console=ttyAMA0.


class Failure(Exception):
    pass


def wait_for(condition: Callable[[], T | None], what: str) -> T:
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise Failure(f"gave up waiting for {what}")
        time.sleep(2)
    return value


class Guest:
    """Leaving the `with` block cuts the power."""

    def __init__(self, card: Card, options: str, kernel_words: str) -> None:
        self._folder = card.path.parent
        for name in "vmlinuz", "initrd.img":
            (self._folder / name).write_bytes(card.read(name))
        words = f"{card.read('cmdline.txt').decode().strip()} {CHEAP_WORDS} {kernel_words}"
        common = f"-nic none -display none -no-reboot -qmp unix:qmp,server,wait=off {OWN_TIME}"
        self._command = ["qemu-system-aarch64", *f"{common} {options}".split()]
        self._command += ["-kernel", "vmlinuz", "-initrd", "initrd.img", "-append", words]

    def __enter__(self) -> Self:
        self._switch_on()
        try:
            self._expect(rb"# ")
            self.sh("until systemctl is-system-running --wait | grep -E 'running|degraded'; do sleep 1; done")
        except BaseException:
            self._cut_power()
            raise
        return self

    def __exit__(self, kind: object, *_: object) -> None:
        try:
            if kind is Failure:
                print(self.sh("journalctl --no-hostname --output=short-monotonic --lines=80"))
        finally:
            self._cut_power()

    def sh(self, command: str) -> str:
        """Run it as root, and return what it printed."""
        assert self._qemu.stdin
        line = f'({command}) >/run/said 2>&1 </dev/null; echo "<<$? $(base64 -w0 /run/said)>>"\n'
        self._qemu.stdin.write(line.encode())
        status, said = self._expect(rb"<<(\d+) ([\w+/=]*)>>").groups()
        text = base64.b64decode(said).decode(errors="replace").strip()
        if int(status):
            raise Failure(f"`{command}` failed: {text}")
        return text

    def await_log(self, pattern: str, source: str = "--unit=dalaba") -> None:
        """Wait for a line of this boot's log, old or new. Unlike asking in a loop, the wait costs nothing."""
        self.sh(f"timeout {GUEST_SECONDS} journalctl -qf --no-tail -o cat {source} | grep -q '{pattern}'")

    def until(self, command: str, seconds: int = GUEST_SECONDS) -> None:
        """Wait for a command to succeed, by the machine's own clock. It should start no Python."""
        self.sh(f"n=0; until {command}; do [ $((n += 2)) -lt {seconds} ] || exit 1; sleep 2; done")

    def json(self, command: str) -> Any:
        return json.loads(self.sh(f"{command} --json"))

    def put(self, path: str, text: str) -> None:
        self.sh(f"echo {base64.b64encode(text.encode()).decode()} | base64 -d >{path}")

    def unit(self, name: str, attribute: str) -> str:
        return self.sh(f"systemctl show --value --property={attribute} {name}")

    def monitor(self, command: str) -> str:
        """Give QEMU itself a command."""
        requests = (
            {"execute": "qmp_capabilities"},
            {"execute": "human-monitor-command", "arguments": {"command-line": command}},
        )
        with socket.socket(socket.AF_UNIX) as line, line.makefile() as replies:
            line.connect(str(self._folder / "qmp"))
            for request in requests:
                line.sendall(json.dumps(request).encode())
                answer = next(reply["return"] for reply in map(json.loads, replies) if "return" in reply)
        return str(answer)

    def await_restart(self, command: str) -> str:
        """Run it, and return what the console showed until the machine restarted, which ends QEMU."""
        assert self._qemu.stdin
        give_up = f"sleep {GUEST_SECONDS} && journalctl --no-pager -o cat -n 20 && poweroff -f"
        self._qemu.stdin.write(f"{command}; {give_up}\n".encode())
        return self._expect(RESTART).string.decode(errors="replace")

    def run_unattended(self) -> str:
        """The same, from the power coming on, for a system that opens no shell."""
        self._switch_on()
        try:
            return self._expect(RESTART).string.decode(errors="replace")
        finally:
            self._cut_power()

    def _switch_on(self) -> None:
        self._qemu = subprocess.Popen(
            self._command, cwd=self._folder, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0
        )

    def _expect(self, pattern: bytes) -> re.Match[bytes]:
        assert self._qemu.stdout
        seen = b""
        while not (found := re.search(pattern, seen)):
            ready = select.select([self._qemu.stdout], [], [], PATIENCE_SECONDS)[0]
            if not (ready and (more := os.read(self._qemu.stdout.fileno(), 65536))):
                raise Failure(f"the machine stopped answering, after {seen[-2000:]!r}")
            seen += more
        return found

    def _cut_power(self) -> None:
        before = os.times()
        self._qemu.kill()
        self._qemu.wait()
        after = os.times()
        spent = after.children_user + after.children_system - before.children_user - before.children_system
        print(f"      that boot cost the host {spent:.0f} s of CPU")


def generic_board(card: Card, devices: str = "", kernel_words: str = "") -> Guest:
    """One core and 512 MiB, with a watchdog, and a USB sound card whose output goes to heard.wav."""
    return Guest(
        card,
        f"-M virt -cpu cortex-a53 -m 512 -serial stdio -drive if=virtio,{CARD} "
        "-device i6300esb -action watchdog=none -device qemu-xhci -device usb-audio,audiodev=heard "
        "-audiodev wav,id=heard,path=heard.wav,out.frequency=8000,out.channels=1 -chardev null,id=nothing "
        + devices,
        # By its product number, that driver would take QEMU's USB network card from the dongles' own.
        f"systemd.debug-shell=ttyAMA0 module_blacklist=cdc_subset {kernel_words}",
    )


def raspberry_pi_3(card: Card) -> Guest:
    tree = card.path.with_name("pi.dtb")
    tree.write_bytes(card.read("bcm2837-rpi-3-b.dtb"))
    run("fdtput", "-p", "-tx", tree, "/system", "linux,revision", "a02082")  # As the firmware would.
    overlay = card.path.with_name("i2s.dtbo")
    overlay.write_bytes(card.read("overlays/i2s-dac.dtbo"))
    run("fdtoverlay", "--input", tree, "--output", tree, overlay)
    return Guest(
        card,
        f"-M raspi3b -dtb pi.dtb -serial null -serial stdio -drive if=sd,{CARD}",
        # QEMU's watchdog resets the machine as soon as it is armed, and it has no VideoCore to talk to.
        "systemd.debug-shell=ttyS1 module_blacklist=bcm2835_wdt,vchiq",
    )
