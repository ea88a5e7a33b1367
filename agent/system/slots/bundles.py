"""Finding a bundle, putting it out of others' reach, and learning who signed it."""

import contextlib
import hashlib
import json
import os
import shutil
import ssl
import stat
import subprocess
from collections.abc import Iterable, Iterator
from pathlib import Path

from agent.config.schema import ConfigError
from agent.links import tls
from agent.system.partition import as_saved
from agent.upgrade import Manifest, order, read_manifest
from drivers.base import Problem

CARD_CERTIFICATE = "upgrade.crt"
SPARE_BYTES = 16 * 1024 * 1024  # Left for the terminal's own state.
CHUNK_BYTES = 1024 * 1024


def on_card(boot: Path, running: str) -> tuple[Path | None, str]:
    """The bundle that is meant, and a digest that changes with any bundle or the certificate."""
    # macOS leaves a "._" file beside each that it copies.
    bundles = sorted(
        path for path in boot.glob("[!.]*") if path.suffix.lower() == ".raucb" and path.is_file()
    )
    digest = hashlib.sha256()
    for path in filter(Path.is_file, [*bundles, as_saved(boot / CARD_CERTIFICATE)]):
        with path.open("rb") as file:
            file.seek(max(path.stat().st_size - 4096, 0))
            digest.update(os.fsencode(path.name) + file.read())

    def preference(path: Path) -> tuple[int, ...]:
        """One that is damaged is more likely meant than one left from an earlier visit."""
        try:
            version = order(read_manifest(path).version)
        except Problem:
            return (1,)
        return (2 if version > order(running) else 0, *version)

    return max(bundles, key=preference, default=None), digest.hexdigest()


def sha256(source: Path) -> str:
    digest = hashlib.sha256()
    for chunk in _chunks(source):
        digest.update(chunk)
    return digest.hexdigest()


def copy(source: Path, target: Path) -> str:
    """Returns its SHA-256. Not a rename, after which the daemon could still write through an open file."""
    target.unlink(missing_ok=True)
    if source.stat().st_size + SPARE_BYTES > shutil.disk_usage(target.parent).free:
        raise Problem("the state partition has no room for it", "存储卡空间不足，放不下升级包")
    digest = hashlib.sha256()
    with os.fdopen(os.open(target, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "wb") as file:
        for chunk in _chunks(source):  # Each is synced, so that no commit of the terminal's waits behind all.
            digest.update(chunk)
            file.write(chunk)
            file.flush()
            os.fsync(file)
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
    return digest.hexdigest()


def keyring(facts: Path, boot: Path) -> str:
    """The certificates that the running release brought, and the card's, but for those that it retires."""
    trusted = _certificates([*facts.glob("trusted/*.crt"), as_saved(boot / CARD_CERTIFICATE)])
    return "".join(
        map(ssl.DER_cert_to_PEM_cert, sorted(trusted - _certificates(facts.glob("retired/*.crt"))))
    )


def verify(bundle: Path, config: Path, trusted: Path) -> Manifest:
    """Only what RAUC finds under the signature counts. The rest is checked as it is installed."""
    try:
        read_manifest(bundle)
    except Problem:
        raise Problem(
            "it is cut short, or is not a bundle; copy it again", "升级包不完整，或者不是升级包，请重新复制"
        ) from None
    command = [
        "rauc",
        f"--conf={config}",
        f"--keyring={trusted}",
        "info",
        "--output-format=json",
        str(bundle),
    ]
    done = subprocess.run(command, capture_output=True, check=False)
    if not done.returncode:
        told = json.loads(done.stdout)
        return Manifest(told["compatible"], told["version"] or "", told["build"] or "")
    raise Problem(
        f"no key that this box trusts has signed it; check it, or put {CARD_CERTIFICATE} on the card",
        f"升级包的签名不可信；请核对来源，或把升级证书 {CARD_CERTIFICATE} 复制到存储卡",
    )


def _chunks(source: Path) -> Iterator[bytes]:
    """They are not kept in memory, where they would take the place of the terminal's pages."""
    if not stat.S_ISREG(source.lstat().st_mode):
        raise Problem(f"{source.name} is not a file", f"{source.name} 不是文件")
    with os.fdopen(os.open(source, os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK), "rb") as file:
        for _ in range(0, os.fstat(file.fileno()).st_size, CHUNK_BYTES):
            yield file.read(CHUNK_BYTES)
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def _certificates(paths: Iterable[Path]) -> set[bytes]:
    """One that is damaged is passed over, since OpenSSL would refuse the rest with it."""
    found = set()
    for path in paths:
        with contextlib.suppress(OSError, ConfigError):
            for pem in tls.certificates(path):
                with contextlib.suppress(ValueError, ssl.SSLError):
                    der = ssl.PEM_cert_to_DER_cert(pem)
                    ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).load_verify_locations(cadata=der)
                    found.add(der)
    return found
