"""The trial of `[network]`: a cable, Wi-Fi and a USB dongle, whose uplinks fail in turn."""

from pathlib import Path

import world
from card import Card, run
from guest import Guest, generic_board
from steps import AS_PLATFORM, PLATFORM, check, check_system, edited, start_platform, try_alert

FIXED = "192.0.2.50"
# Each hub is a wire between two of the machine's own network cards.
WIRES = " ".join(
    f"-netdev hubport,id=near{hub},hubid={hub} -device {near},netdev=near{hub} "
    f"-netdev hubport,id=far{hub},hubid={hub} -device virtio-net-pci,romfile=,netdev=far{hub},mac={mac}"
    for hub, (near, mac) in enumerate(
        zip(("virtio-net-pci,romfile=", "usb-net,port=3"), world.FAR_ENDS.values(), strict=True)
    )
)
EDITS = {
    "mqtt://127.0.0.1:1883": "mqtt://platform.example:1883",
    "#allow_plaintext": "allow_plaintext",
    "#[trust]": '[trust]\r\nplatform_keys = "signing.pub"',
    # Under `sysdefault` the card would play silence all the while, which is dear in emulation.
    'device = "default"': 'device = "plughw:CARD=Audio"',
    "#[led]": f'[led]\r\ndriver = "mock"\r\nport = "tcp://{world.LED_CARD}:5005"',
    "#[network]": "[network]",
    '#address = "192.168.1.50/24"': f'address = "{FIXED}/255.255.255.0"',
    '#gateway = "192.168.1.1"': f'gateway = "{world.ROUTERS["cable"]}"',
    '#ntp = ["192.168.1.1"]': 'ntp = "192.0.2.123"',
    '#wifi = ""': f'wifi = "{world.WIFI}"',
    '#wifi_password = ""': f'wifi_password = "{world.WIFI_PASSWORD}"',
    "#led_address": "led_address",
}


def uplink(guest: Guest, name: str, up: bool) -> None:
    """The router stays, with its DHCP and its DNS."""
    rule = f"from {world.PLATFORM} to {world.ROUTERS[name]}/24 blackhole"
    guest.sh(f"ip -n world rule {'delete' if up else 'add'} {rule}")


def await_connection(guest: Guest, source: str, claim: str) -> None:
    started = uptime(guest)
    guest.until(f"ss -Htne state established dst {world.PLATFORM} src {source} | grep -q dalaba.service", 300)
    print(f"ok    {claim}, after {uptime(guest) - started:.0f} s")


def await_note(guest: Guest, words: str) -> None:
    """The platform's files are watched first, because each start of its command is dear."""
    guest.until(f"grep -rqs --devices=skip '{words}' /var/lib/dalaba-platform")
    seen = guest.json(f"{AS_PLATFORM} status {PLATFORM}")["terminals"]
    check(f"the heartbeat's note says: {words}", words in str(seen), seen)


def uptime(guest: Guest) -> float:
    return float(guest.sh("cat /proc/uptime").split()[0])


def try_settings(guest: Guest) -> None:
    await_connection(guest, FIXED, "the terminal reaches the platform by name, from the card's fixed address")
    guest.await_log("registered with dataId")
    servers = guest.sh("timedatectl show-timesync --value --property=LinkNTPServers")
    check("the card's time server is used", "192.0.2.123" in servers, servers)
    guest.until("ip -4 address show dynamic to 192.168.0.0/24 | grep -q inet")
    guest.sh(f"ping -c 1 -W 20 {world.LED_CARD}")
    way = guest.sh(f"ip route get {world.LED_CARD}")
    check("the LED card is reached on the cable, though the dongle has its subnet", "dev eth0" in way, way)
    await_note(guest, "Wi-Fi signal")
    guest.until(f"grep -q {FIXED} /data/config/network-v1.json")
    print("ok    the settings that worked are kept")


def try_modem_manager(guest: Guest) -> None:
    check("ModemManager is not running", guest.unit("ModemManager", "ActiveState") == "inactive")
    guest.sh("systemctl start ModemManager && mmcli --scan-modems")
    print("ok    it starts when asked, and takes orders")
    guest.sh("systemctl stop ModemManager")


def with_three_links(card: Card) -> None:
    print("With a fixed address on the cable, Wi-Fi named in GBK, and a dongle that has hung")
    signing_key = run("openssl", "genpkey", "-algorithm", "SM2")
    card.write("signing.pub", run("openssl", "pkey", "-pubout", data=signing_key))
    card.write("dalaba.toml", edited(card, EDITS).encode("gbk"))
    card.write("world.py", Path(world.__file__).read_bytes())
    with generic_board(card, WIRES) as guest:
        guest.sh("python3 /boot/firmware/world.py")
        uplink(guest, "mast", up=False)
        start_platform(guest, signing_key.decode())
        check_system(guest)
        try_settings(guest)

        uplink(guest, "cable", up=False)
        await_connection(guest, "198.51.100.0/24", "with the cable's uplink dead, it is on Wi-Fi")
        await_note(guest, "does not answer over the cable; using Wi-Fi")
        uplink(guest, "cable", up=True)
        await_connection(guest, FIXED, "with that mended, it is back on the cable")
        try_modem_manager(guest)

        guest.await_log("reset .*-speed USB device", "--dmesg")
        print(f"ok    the dongle was reset by {uptime(guest):.0f} s after the boot")
        uplink(guest, "mast", up=True)
        uplink(guest, "air", up=False)
        uplink(guest, "cable", up=False)
        await_connection(guest, "192.168.0.0/24", "with both others dead, it is on the dongle")
        try_alert(guest, card)
        restarts = [guest.unit(name, "NRestarts") for name in ("dalaba", "dalaba-network")]
        check("neither service was restarted", restarts == ["0", "0"], restarts)
        peak = guest.sh(f"awk '/VmHWM/ {{print $2}}' /proc/{guest.unit('dalaba-network', 'MainPID')}/status")
        print(f"      booted in emulation: the network service took {int(peak) / 1024:.0f} MiB at peak")
