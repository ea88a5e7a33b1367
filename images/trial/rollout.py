"""The whole way: a platform on the host sends a bundle, and hears that it was kept."""

import json
import subprocess
from contextlib import ExitStack
from typing import Any

from broker import Broker
from card import Card, run
from guest import wait_for
from releases import IMAGES, PYTHON, Builder
from steps import check, edited
from upgrades import LINKED, SLOTS, boot, check_stage

SIGNED = {"#[trust]": '[trust]\r\nplatform_keys = "signing.pub"'}


def from_the_platform(card: Card) -> None:
    folder = card.path.parent
    builder = Builder(folder / "keys")
    (bundle := folder / "dalaba-99.0.0.raucb").write_bytes(builder.alone("99.0.0"))
    (folder / "signing.key").write_bytes(key := run("openssl", "genpkey", "-algorithm", "SM2"))
    card.write("signing.pub", run("openssl", "pkey", "-pubout", data=key))
    card.write("dalaba.toml", edited(card, LINKED | SIGNED).encode())
    card.write("upgrade.crt", builder.certificate)
    config = folder / "platform.toml"

    def platform(*words: object) -> list[str]:
        return [str(word) for word in (PYTHON, "-m", "agent", "platform", *words, "--config", config)]

    def terminal_with(**wanted: str) -> dict[str, Any] | None:
        said = subprocess.run(platform("upgrade", "--json"), cwd=IMAGES.parent, capture_output=True).stdout
        terminals = json.loads(said)["terminals"] if said else []
        return next((each for each in terminals if wanted.items() <= each.items()), None)

    with ExitStack() as stack:
        broker = stack.enter_context(Broker(folder))
        config.write_text(
            f'[platform]\nstate_dir = "platform"\nsigning_key = "signing.key"\n[mqtt]\nurl = "{broker.url}"\n'
        )
        stack.callback(stack.enter_context(subprocess.Popen(platform("run"), cwd=IMAGES.parent)).terminate)

        with boot(card, broker, "A rollout from the platform") as guest:
            guest.await_log("registered with dataId")
            wait_for(lambda: terminal_with(ability="slots"), "the platform to learn of the slots")
            begun = subprocess.run(platform("upgrade", bundle), cwd=IMAGES.parent, capture_output=True)
            check("the platform takes the bundle", not begun.returncode, begun)
            guest.await_restart("true")
            print("ok    the terminal downloads it, installs it and restarts")

        with boot(card, broker, "The new slot") as guest:
            guest.await_log("99.0.0: kept", SLOTS)
            check_stage(guest, "B", "kept")
            wait_for(lambda: terminal_with(phase="kept", version="99.0.0"), "the platform to hear of it")
            print("ok    the platform shows 99.0.0 as kept")
