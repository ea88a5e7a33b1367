"""The `[web]` and `[metrics]` tables, and the platform's `[platform.web]`."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from agent.config.mqtt import is_loopback
from agent.config.schema import ConfigError, Pattern, Range

Port = Annotated[int, Range(0, 65535)]
Host = Annotated[
    str,
    Pattern(
        r"localhost|\d{1,3}(\.\d{1,3}){3}|[0-9A-Fa-f]{0,4}(:[0-9A-Fa-f]{0,4}){2,7}",
        'an address with no port, such as "0.0.0.0"',
        "不带端口的 IP 地址，如“0.0.0.0”",
    ),
]


@dataclass(frozen=True)
class WebSettings:
    host: Host = "127.0.0.1"  # The address to listen on; "0.0.0.0" lets other machines in.
    port: Port = 8080
    token_file: Path | None = None  # The token that acting needs. Without it, the page only shows.
    cert_file: Path | None = None  # With it, the port speaks HTTPS.
    key_file: Path | None = None  # The certificate's key.
    allow_plaintext: bool = False  # Take the token without HTTPS off loopback, as on a private network.

    def __post_init__(self) -> None:
        if self.key_file and not self.cert_file:
            raise ConfigError("cert_file", "is missing; key_file needs it", "填了 key_file 就必须填这一项")
        if self.token_file and not (is_loopback(self.host) or self.cert_file or self.allow_plaintext):
            raise ConfigError(
                "host",
                "would take the token unencrypted; set cert_file, or allow_plaintext = true",
                "令牌将以明文传输，请填写 cert_file，或在专网上写明 allow_plaintext = true",
            )


@dataclass(frozen=True)
class DutySettings(WebSettings):
    """`[platform.web]`: the duty officer's page. Off loopback, looking needs the token too."""

    port: Port = 8081

    def __post_init__(self) -> None:
        super().__post_init__()
        if not (self.token_file or is_loopback(self.host)):
            raise ConfigError("token_file", f"is missing; {self.host} needs it", "对外监听时必须填这一项")


@dataclass(frozen=True)
class MetricsSettings:
    host: Host = "127.0.0.1"  # The address to listen on; "0.0.0.0" lets other machines in.
    port: Port = 9464  # Prometheus scrapes /metrics here.
