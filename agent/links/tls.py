"""TLS contexts, for a broker and for HTTPS. None of them accepts a peer that it has not verified."""

import re
import ssl
from datetime import datetime
from pathlib import Path
from typing import NoReturn

from agent.config.mqtt import MqttSettings
from agent.config.schema import ConfigError, read_text

_NO_CHECK_TIME = 0x200000  # OpenSSL's X509_V_FLAG_NO_CHECK_TIME, which `ssl` has no name for.
_CERTIFICATE = re.compile(r"-----BEGIN CERTIFICATE-----[\sA-Za-z0-9+/=]*-----END CERTIFICATE-----", re.ASCII)


def context(settings: MqttSettings, earliest: datetime | None = None) -> ssl.SSLContext:
    made = client(settings.ca_file, earliest)
    if settings.cert_file:
        _identify(made, settings.cert_file, settings.key_file)
    return made


def client(ca_file: Path | None, earliest: datetime | None = None) -> ssl.SSLContext:
    """Trusts the CAs in `ca_file` alone, or the system's if there is none.

    `earliest` is given when the system clock is not trusted: the time is known to be no earlier.
    """
    made = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    if earliest:
        _date_from(made, earliest)
    if ca_file is None:
        made.load_default_certs()
        return made
    try:
        made.load_verify_locations(cadata="\n".join(certificates(ca_file)))
    except (ssl.SSLError, ValueError) as error:
        raise ConfigError(
            str(ca_file), "holds no sound PEM certificate; use ca.crt", "不含有效的 PEM 证书，请使用 ca.crt"
        ) from error
    return made


def certificates(path: Path) -> list[str]:
    """Each PEM certificate in a file, however an editor has saved it."""
    return _CERTIFICATE.findall(read_text(path))


def server(cert_file: Path, key_file: Path | None) -> ssl.SSLContext:
    made = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    _identify(made, cert_file, key_file)
    return made


def _identify(made: ssl.SSLContext, cert_file: Path, key_file: Path | None) -> None:
    key_file = key_file or cert_file

    def no_passphrase() -> NoReturn:  # OpenSSL would wait for one on a terminal that nobody watches.
        raise ConfigError(str(key_file), "has a passphrase; remove it", "私钥设有口令，请去掉口令")

    try:
        made.load_cert_chain(cert_file, key_file, no_passphrase)
    except OSError as error:
        for path in (cert_file, key_file):
            read_text(path)  # OpenSSL does not say which file it could not open.
        raise ConfigError(
            str(cert_file),
            f"is damaged, or {key_file} is not its key; copy both again",
            f"证书已损坏，或与私钥 {key_file} 不配对，请重新复制这两个文件",
        ) from error


def _date_from(made: ssl.SSLContext, earliest: datetime) -> None:
    """Judge dates by `earliest` instead of the clock: refuse what had expired by then.

    A certificate that begins later is accepted. It may well be that late, and a terminal that was dark
    while the broker renewed its certificate could otherwise never connect again.
    """

    class Socket(ssl.SSLSocket):
        def do_handshake(self, block: bool = False) -> None:
            super().do_handshake(block)
            # Only this private form of the call gives the dates, and only it exists before Python 3.13.
            chain = self._sslobj.get_verified_chain()  # type: ignore[attr-defined]
            if (
                min(ssl.cert_time_to_seconds(link.get_info()["notAfter"]) for link in chain)
                < earliest.timestamp()
            ):
                self.close()
                error = ssl.SSLCertVerificationError(ssl.SSL_ERROR_SSL, "certificate has expired")
                error.verify_message = error.strerror or ""
                raise error

    made.sslsocket_class = Socket
    made.verify_flags |= _NO_CHECK_TIME
