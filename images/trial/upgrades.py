"""Upgrades: one that is kept through a power cut at each stage, two that go back, and one with no network."""

import json
import re
from typing import Any

from broker import Broker
from card import Card
from guest import Guest, generic_board, wait_for
from releases import AGENT, Builder, first_state, flash_keeping_state, make_first_card
from steps import check, check_system, edited, seconds_of_sound

SLOTS = "--unit=dalaba-slots"
NOTE = "升级结果.txt"
CONSOLE = "console=ttyAMA0 systemd.mask=serial-getty@ttyAMA0.service"  # To see the kernel restart.
SOUND = {'device = "default"': 'device = "plughw:CARD=Audio"'}
# The broker keeps the host's time, by which the machine may be very slow.
LINKED = SOUND | {
    'url = ""': f'url = "{Broker.IN_GUEST}"\r\nallow_plaintext = true\r\nkeepalive_seconds = 600'
}
NEW_FORMAT_AND_A_FAULT = {
    f"{AGENT}/terminal/storage/database.py": 'MIGRATIONS += ("CREATE TABLE later (x);",)\n',
    f"{AGENT}/terminal/storage/store.py": 'Store.selftest = lambda _: [Check("store", False, None)]\n',
}
ASK_FOR_HISTORY = (
    'import socket; s = socket.socket(1); s.connect("/var/lib/dalaba/control.sock"); '
    's.send(b"{\\"do\\": \\"log\\"}\\n"); print(s.makefile().readline())'
)
WRITER = "pgrep -f oflag=direct"  # Of the slot. Other copies of dd come and go, for the marks.
STRICTER = {f"{AGENT}/system/vet.py": 'if __name__ == "__main__":\n    sys.exit("dalaba: unknown key")\n'}
NO_SYSTEM = {"usr/sbin/init": "#!/bin/sh\nexec sleep infinity\n"}


def boot(card: Card, broker: Broker | None, title: str) -> Guest:
    print(title)
    return generic_board(card, broker.cable if broker else "", CONSOLE)


def attempt(guest: Guest) -> dict[str, Any]:
    guest.until("test -e /run/dalaba-slots/status.json")
    told = json.loads(guest.sh("cat /run/dalaba-slots/status.json"))
    return {"running": told["version"], **(told["attempt"] or {})}


def check_stage(guest: Guest, slot: str, stage: str) -> dict[str, Any]:
    told = attempt(guest)
    partition = guest.sh("findmnt -no SOURCE /")
    holds = (partition, told.get("stage")) == ({"A": "/dev/vda2", "B": "/dev/vda4"}[slot], stage)
    check(f"{told['running']} runs from slot {slot}, and the stage is {stage}", holds, (partition, told))
    return told


def offer(guest: Guest, name: str) -> None:
    """As the daemon does when a download is whole."""
    guest.sh(
        "cd /var/lib/dalaba && install -d -o dalaba upgrade && cd upgrade && "
        f"install -o dalaba /boot/firmware/{name} new && mv new incoming.raucb"
    )


def slow_card(guest: Guest) -> None:
    """QEMU's limit is by the host's clock, so on a busy host only the second makes the writing last."""
    guest.monitor("block_set_io_throttle virtio0 0 0 4000000 0 0 0")
    guest.sh("systemctl set-property --runtime rauc.service 'IOWriteBandwidthMax=/dev/vda 4M'")


def check_warns(guest: Guest, card: Card, broker: Broker, sent: str = "", claim: str = "it warns") -> str:
    """The warning is then silenced, to save the host's time, and stays live."""
    before = 0.0 if sent else seconds_of_sound(card)
    identifier = sent or broker.warn()
    guest.await_log(f"{identifier}.*speaker: started")
    wait_for(lambda: seconds_of_sound(card) > before + 0.3, "sound")
    guest.sh("dalaba stop")
    print(f"ok    {claim}")
    return identifier


def check_refused(guest: Guest, name: str, reason: str) -> None:
    number = attempt(guest).get("number", 0) + 1
    offer(guest, name)
    guest.until(f'grep -q \'"refused".*"number": {number}\' /run/dalaba-slots/status.json')
    said = attempt(guest)["reason"][0]
    check(f"the {name} bundle is refused: {said}", reason in said)


def check_log(guest: Guest, identifiers: list[str]) -> None:
    audit = guest.json("dalaba log --verify")
    lines = guest.sh("cat /var/lib/dalaba/log/*.jsonl")
    whole = not audit["breaks"] and all(identifier in lines for identifier in identifiers)
    check(f"the log's chain of {audit['records']} records is whole, with every warning", whole, audit)


def delay(guest: Guest, identifier: str) -> int:
    guest.until(f"grep -q {identifier} /var/lib/dalaba/log/*.jsonl")
    records = map(json.loads, guest.sh("cat /var/lib/dalaba/log/*.jsonl").splitlines())
    return int(next(each["delay_ms"] for each in records if each["identifier"] == identifier))


def check_store(status: dict[str, Any]) -> None:
    [store] = (part for part in status["devices"] if part["name"] == "store")
    check("it reads and writes its store", not (store["fault"] or store["caveat"]), store)


def restart(guest: Guest) -> float:
    """End the live warning, and let the box restart. Returns the seconds that it took to shut down."""
    follow = "journalctl -qf -n0 -o short-monotonic --unit=dalaba"
    shown = guest.await_restart(f"{follow} & dalaba stop --all")
    began, ended = (
        re.search(rf"\[ *([\d.]+)\][^\n]*{words}", shown) for words in ("Stopping dalaba", "reboot:")
    )
    check("it restarts by itself once no warning is live", began and ended, shown)
    assert began and ended
    return float(ended[1]) - float(began[1])


def write_refusable(card: Card, builder: Builder, sound: bytes) -> dict[str, str]:
    """Returns what each is to be refused for."""
    middle = len(sound) // 2
    bundles = {
        "forged": (Builder(card.path.with_name("forger")).alone("99.0.0"), "no key that this box trusts"),
        "truncated": (sound[:middle], "cut short"),
        "altered": (sound[:middle] + bytes([sound[middle] ^ 1]) + sound[middle + 1 :], "damaged"),
        "older": (builder.alone("0.0.1"), "no newer"),
        "foreign": (builder.alone("99.0.0", box="another-board"), "another kind of box"),
    }
    for name, (bundle, _) in bundles.items():
        card.write(name, bundle)
    return {name: reason for name, (_, reason) in bundles.items()}


def going_up(card: Card) -> None:
    folder = card.path.parent
    with Broker(folder) as broker:
        configuration = edited(card, LINKED)
        data, data_id, first_alert = first_state(folder, configuration, broker)
        first_log = (data / "state/log/000001.jsonl").read_text().strip()
        make_first_card(card, data)
        flash_keeping_state(card)
        builder = Builder(folder / "keys")
        card.write("dalaba.toml", configuration.encode())
        card.write("upgrade.crt", builder.certificate)
        card.write("sound", sound := builder.alone("99.0.0"))
        refusable = write_refusable(card, builder, sound)
        warnings = [first_alert]

        with boot(card, broker, "The first release's card, flashed so as to keep its state") as guest:
            check_system(guest)
            status = guest.json("dalaba status")
            check(f"it has the first release's dataId, {data_id}", status["data_id"] == data_id, status)
            check("and its alert", [alert["identifier"] for alert in status["live"]] == [first_alert], status)
            check("and its log", guest.sh("cat /var/lib/dalaba/log/000001.jsonl").startswith(first_log))
            check_store(status)
            guest.sh("dalaba stop")
            for name, reason in refusable.items():
                check_refused(guest, name, reason)
            directed = guest.sh("setpriv --reuid=dalaba --regid=dalaba --clear-groups rauc status || true")
            check("the daemon's user cannot direct RAUC", "Rejected" in directed, directed)
            warnings.append(check_warns(guest, card, broker))
            slow_card(guest)
            offer(guest, "sound")
            guest.until(WRITER)
            classes = guest.sh(f"ps -o cls= -p $({WRITER}); ionice -p $({WRITER})").split()
            check("the slot is written in the idle classes", classes == ["IDL", "idle"], classes)
            warnings.append(check_warns(guest, card, broker, claim="it warns while the slot is written"))
            idle, busy = (delay(guest, identifier) for identifier in warnings[-2:])
            print(f"      from arrival to sound: {idle} ms when idle, {busy} ms while installing")
            guest.sh(WRITER)

        with boot(card, broker, "After a power cut while installing") as guest:
            warnings.append(check_warns(guest, card, broker))
            guest.await_log("99.0.0: waiting", SLOTS)
            guest.sh("sleep 15")
            check_stage(guest, "A", "waiting")

        with boot(card, broker, "After a power cut while waiting for a warning to end") as guest:
            warnings.append(check_warns(guest, card, broker))
            check_stage(guest, "A", "waiting")
            down = restart(guest)

        warnings.append(broker.warn())
        with boot(card, broker, "The new slot") as guest:
            check_warns(guest, card, broker, warnings[-1], "a warning sent during the restart is played")
            check_stage(guest, "B", "trial")
            ready = int(guest.unit("dalaba", "ActiveEnterTimestampMonotonic")) / 1e6
            line = guest.sh(f"journalctl -qu dalaba -o short-monotonic | grep -m1 '{warnings[-1]}.*started'")
            heard = float(line[1:].partition("]")[0])
            print(
                f"      deaf for {down + heard:.0f} s: {down:.0f} s to shut down, {ready:.0f} s from the "
                f"kernel's start until ready, and {heard - ready:.0f} s more until that warning sounded"
            )

        with boot(card, broker, "After a power cut during the trial") as guest:
            check_stage(guest, "B", "trial")
            warnings.append(check_warns(guest, card, broker))
            guest.await_log("99.0.0: kept", SLOTS)

        with boot(card, broker, "After a power cut as it was kept") as guest:
            warnings.append(check_warns(guest, card, broker))
            check_stage(guest, "B", "kept")
            check_system(guest)
            status = guest.json("dalaba status")
            check(
                "99.0.0 has the dataId", (status["version"], status["data_id"]) == ("99.0.0", data_id), status
            )
            check_log(guest, warnings)


def going_back(card: Card) -> None:
    builder = Builder(card.path.with_name("keys"))
    card.write("dalaba.toml", edited(card, LINKED).encode())
    card.write("upgrade.crt", builder.certificate)
    card.write("faulty", builder.alone("99.0.0", NEW_FORMAT_AND_A_FAULT))
    card.write("dead", builder.alone("99.0.1", NO_SYSTEM))
    with Broker(card.path.parent) as broker:
        with boot(card, broker, "A release that changes the store's format, and fails a self-test") as guest:
            guest.await_log("mqtt: connected")
            warnings = [check_warns(guest, card, broker)]
            offer(guest, "faulty")
            guest.await_log("99.0.0: waiting", SLOTS)
            guest.sh("sleep 15")  # By then its link has noticed that no platform answers.
            restart(guest)

        with boot(card, broker, "On trial") as guest:
            warnings.append(check_warns(guest, card, broker))
            guest.sh("sleep 150")
            check_stage(guest, "B", "trial")
            print("ok    a live warning holds back even the way back")
            restart(guest)

        with boot(card, broker, "Back in the old slot") as guest:
            guest.await_log("99.0.0: rolled_back", SLOTS)
            reason = check_stage(guest, "A", "rolled_back")["reason"][0]
            check(f"it says why: {reason}", "store" in reason)
            check_system(guest)
            check_store(guest.json("dalaba status"))
            stored = guest.sh(f"python3 -c '{ASK_FOR_HISTORY}'")
            check(
                "which has the trial's warning", all(identifier in stored for identifier in warnings), stored
            )

        with boot(card, broker, "After a power cut as it came back") as guest:
            warnings.append(check_warns(guest, card, broker))
            check_stage(guest, "A", "rolled_back")
            offer(guest, "dead")
            guest.await_log("99.0.1: waiting", SLOTS)
            restart(guest)

        shown = boot(card, broker, "A release whose system hangs as it starts").run_unattended()
        print(f"ok    the initramfs ends its trial: {shown.strip().splitlines()[-1]}")

        with boot(card, broker, "Back in the old slot again") as guest:
            warnings.append(check_warns(guest, card, broker))
            guest.await_log("99.0.1: rolled_back: the new system did not start", SLOTS)
            check_stage(guest, "A", "rolled_back")
            check_log(guest, warnings)


def from_the_card(card: Card) -> None:
    builder = Builder(card.path.with_name("keys"))
    card.write("dalaba-system-99.0.0.raucb", builder.whole("99.0.0", card))
    card.write("dalaba.toml", edited(card, LINKED).encode())
    card.write("upgrade.crt.txt", builder.certificate.decode().replace("\n", "\r\n").encode("utf-16"))
    card.write("stricter", builder.alone("99.0.1", STRICTER))
    with boot(card, None, "No network, and a bundle of the whole system on the card") as guest:
        guest.await_restart("true")
    note = card.read(NOTE).decode("utf-8-sig")
    check(f"{NOTE} says that it is under way", "尚未完成" in note, note)
    with boot(card, None, "The new slot") as guest:
        guest.await_log("99.0.0: kept", SLOTS)
        check_stage(guest, "B", "kept")
        check_system(guest)
        status = guest.json("dalaba status")
        shown = status["version"], status["upgrade"]["stage"]
        check("the status shows 99.0.0 as kept", shown == ("99.0.0", "kept"), status)
        check_refused(guest, "stricter", "cannot read this box's configuration")
    note = card.read(NOTE).decode("utf-8-sig")
    check(f"{NOTE} tells of the success", "升级成功" in note and "99.0.0" in note, note)
