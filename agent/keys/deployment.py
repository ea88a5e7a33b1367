"""A deployment's folder of keys (docs/security.md). Files are only ever added to it."""

import json
import os
import re
import secrets
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Self

from agent.config.mqtt import Broker, MqttSettings
from agent.config.schema import ConfigError, read_text
from agent.keys import openssl
from agent.keys.openssl import Authority, Identity
from drivers.base import Problem

FORMAT = 1
MANIFEST = "deployment.json"
PLATFORM = "platform"  # The name in its certificate, and so in the broker's access list.


class Deployment:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        try:
            manifest = json.loads(read_text(folder / MANIFEST))
            if manifest["format"] != FORMAT:
                raise ValueError(manifest["format"])
            self._urls = list(manifest["brokers"])
        except (ConfigError, KeyError, TypeError, ValueError) as error:
            raise Problem(
                f"{folder} has no {MANIFEST} of format {FORMAT}; name a folder that `dalaba keys init` made",
                f"{folder} 中没有可用的 {MANIFEST}，请指定 dalaba keys init 生成的目录",
            ) from error

    @classmethod
    def create(cls, folder: Path, addresses: Sequence[str]) -> Self:
        brokers = list(dict.fromkeys(map(_broker, addresses)))
        urls, hosts = [str(broker) for broker in brokers], [broker.host for broker in brokers]
        if folder.exists() and any(folder.iterdir()):
            raise Problem(
                f"{folder} is not empty, and keys are never overwritten; name a new folder",
                f"{folder} 不是空目录，密钥不会被覆盖，请换一个新目录",
            )
        folder.mkdir(0o700, parents=True, exist_ok=True)
        authority = openssl.new_authority(folder)
        ca = authority.identity
        private, public = openssl.new_signing_key()
        beidou_key = f"{secrets.token_hex(32)}\n"
        platform = authority.issue(PLATFORM, "clientAuth, serverAuth", hosts)
        files = {
            **_pair("ca", ca),
            "beidou.key": beidou_key,
            "signing/signing-1.key": private,
            "signing/signing-1.pub": public,
            "broker/ca.crt": ca.certificate,
            **_pair("broker/broker", authority.issue("broker", "serverAuth", hosts)),
            "platform/credentials/ca.crt": ca.certificate,
            **_pair("platform/credentials/platform", platform),
            "platform/credentials/signing-1.key": private,
            "platform/credentials/beidou.key": beidou_key,
            "platform/credentials/exchange.token": f"{secrets.token_hex(32)}\n",
            "platform/lines.toml": '[platform]\nsigning_key = "credentials/signing-1.key"\n\n'
            + _mqtt_table(urls, "platform"),
            MANIFEST: json.dumps({"format": FORMAT, "brokers": urls}, indent=2) + "\n",
        }
        _add(folder, files)
        return cls(folder)

    def terminal(self, client_id: str) -> Path:
        return self.folder / "terminals" / client_id

    def add_terminal(self, client_id: str, beidou: bool = False) -> None:
        """The BeiDou key is the same for all, so only a terminal that needs it carries it."""
        ca = Identity(read_text(self.folder / "ca.crt"), read_text(self.folder / "ca.key"))
        trusted = {path.name: read_text(path) for path in sorted(self.folder.glob("signing/*.pub"))}
        if not trusted:
            raise Problem(
                f"{self.folder}/signing holds no .pub file; run `dalaba keys rotate`",
                f"{self.folder}/signing 中没有公钥，请先运行 dalaba keys rotate",
            )
        credentials = {
            "ca.crt": ca.certificate,
            **_pair("terminal", Authority(ca, self.folder).issue(client_id, "clientAuth")),
            **trusted,
        }
        lines = [
            f'[terminal]\nvendor_id = "{client_id[:12]}"\ndevice_id = "{client_id[12:]}"\n',
            _mqtt_table(self._urls, "terminal"),
            f"[trust]\nplatform_keys = {json.dumps([f'credentials/{name}' for name in trusted])}\n",
        ]
        if beidou:
            credentials["beidou.key"] = read_text(self.folder / "beidou.key")
            lines.append('[beidou]\nkey_file = "credentials/beidou.key"\n')
        files = {f"credentials/{name}": text for name, text in credentials.items()}
        _add(self.terminal(client_id), {**files, "lines.toml": "\n".join(lines)})

    def add_signing_key(self) -> Path:
        """Returns the private half. The public one is beside it."""
        folder = self.folder / "signing"
        numbers = [int(n) for path in folder.glob("*") for n in re.findall(r"^signing-(\d+)\.", path.name)]
        stem = f"signing-{max(numbers, default=0) + 1}"
        private, public = openssl.new_signing_key()
        _add(folder, {f"{stem}.key": private, f"{stem}.pub": public})
        return folder / f"{stem}.key"


def write_new(path: Path, content: bytes, mode: int = 0o644) -> None:
    try:
        with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode), "wb") as file:
            file.write(content)
    except FileExistsError as error:
        raise Problem(
            f"{path} exists, and is never overwritten; move it away first",
            f"{path} 已存在，不会被覆盖，请先移走",
        ) from error


def _add(folder: Path, files: Mapping[str, str]) -> None:
    for name, text in files.items():
        path = folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        write_new(path, text.encode(), 0o600 if path.suffix in (".key", ".token") else 0o644)


def _pair(stem: str, identity: Identity) -> dict[str, str]:
    return {f"{stem}.crt": identity.certificate, f"{stem}.key": identity.key}


def _mqtt_table(urls: Sequence[str], stem: str) -> str:
    return (
        f"[mqtt]\nurl = {json.dumps(urls[0] if len(urls) == 1 else urls, ensure_ascii=False)}\n"
        'ca_file = "credentials/ca.crt"\n'
        f'cert_file = "credentials/{stem}.crt"\n'
        f'key_file = "credentials/{stem}.key"\n'
    )


def _broker(address: str) -> Broker:
    try:
        [broker] = MqttSettings((address if "://" in address else f"mqtts://{address}",)).brokers
        if broker.tls and re.fullmatch(rb"[-.:0-9a-z]+", broker.host.encode("idna")):
            return broker
    except ConfigError:
        pass
    raise Problem(
        "--broker will not do; use HOST or HOST:PORT, such as mq.example.org:8883",
        "--broker 应写成“主机”或“主机:端口”，如 mq.example.org:8883",
    )
