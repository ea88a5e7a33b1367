"""Changes terminals' settings and the signing keys from afar, and says who has taken what.

Each act is stored before the platform is woken, so one done while it is stopped is carried out at its start.
"""

import contextlib
import os
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from agent.config import everyday
from agent.config.schema import read_text
from agent.config.trust import load_signer
from agent.files import store as write
from agent.platform.core import changes
from agent.platform.core.changes import Edit, Key, Uptake
from agent.platform.core.model import Via, beijing_now
from agent.platform.operator import audit
from agent.platform.operator.audit import Actor
from agent.platform.operator.places import EVERYWHERE, Directory, split_places
from agent.platform.settings import PlatformConfig
from agent.platform.storage import changes as stored
from agent.platform.storage import profiles, villages, wakeup
from agent.platform.storage.store import Store
from agent.protocol.changes import Taken, Value
from drivers.base import Problem

NAMED = 12  # Terminals in one message.


@dataclass(frozen=True, slots=True)
class KeyUse:
    """One key, and the terminals by their ClientIDs."""

    key: Key
    held_by: list[str]
    signs_for: list[str]
    lacking: list[str]  # Those that have yet to take it, while it is in service.


class _Member(NamedTuple):
    taken: Taken | None
    keys: Collection[str]  # Empty for one that takes nothing signed, or has yet to connect.
    expected: bool  # It has not said what it takes, and may yet.


def change(config: PlatformConfig, settings: Mapping[str, Value], to: Iterable[str], by: Actor) -> Edit:
    _signing_key(config)
    for name, value in settings.items():
        everyday.check(name, value)
    words = split_places(to)
    client_ids, now = _chosen(Directory(config), words), beijing_now()
    with Store(config.platform.state_dir) as store, store.transaction():
        used = [edit.number for edit in stored.edits(store)]
        used += (each.taken.number for each in _fleet(store, config).values() if each.taken)
        number = max([int(now.timestamp() * 1000), *(each + 1 for each in used)])
        edit = Edit(number, now, by.name, "、".join(words), client_ids, dict(settings))
        stored.save_edit(store, edit)
        audit.note(store, by, "修改终端设置", f"{edit.to}：{edit.settings}", now)
    wakeup.send(config.platform.state_dir)
    return edit


def uptake(config: PlatformConfig) -> list[tuple[Edit, dict[str, Uptake]]]:
    """Each change of settings, oldest first, with what has become of it at each of its terminals."""

    def at(edit: Edit, client_id: str) -> Uptake:
        if (member := fleet[client_id]).taken:
            later = (each for each in edits if each.number > edit.number and each.is_for(client_id))
            return changes.uptake(edit, member.taken, later)
        return Uptake.WAITING if member.expected else Uptake.UNSUPPORTED

    with Store(config.platform.state_dir) as store:
        fleet, edits = _fleet(store, config), stored.edits(store)
    return [(edit, {name: at(edit, name) for name in fleet if edit.is_for(name)}) for edit in edits]


def keys(config: PlatformConfig) -> list[KeyUse]:
    """Oldest first, and then any that only terminals have."""
    with Store(config.platform.state_dir) as store:
        return _uses(store, config)


def add_key(config: PlatformConfig, source: Path, by: Actor) -> Key:
    """`source` is a private key. Its copy gets the place, owner and mode of the configured one."""
    beside, configured, now = _signing_key(config), _configured(config), beijing_now()
    name = load_signer(source).id
    key, model = Key(name, f"signing-{name}.key", now), beside.stat()
    with Store(config.platform.state_dir) as store, store.transaction():
        known = stored.keys(store, configured)
        if any(each.id == name for each in known):
            raise Problem(
                f"the platform has had the key {name} before; add a new one",
                f"平台已经用过密钥 {name}，请添加新的密钥",
            )
        write(beside.with_name(key.file), read_text(source).encode(), model.st_mode & 0o777)
        with contextlib.suppress(PermissionError):  # The platform raises an alarm if it cannot read it.
            os.chown(beside.with_name(key.file), model.st_uid, model.st_gid)
        for each in (*known, key):
            stored.save_key(store, each)
        audit.note(store, by, "添加签名密钥", name, now)
    wakeup.send(config.platform.state_dir)
    return key


def retire_key(config: PlatformConfig, name: str, force: bool, by: Actor) -> Key:
    """`name` is a key's ID, the start of it, or its file's name."""
    configured, now = _configured(config), beijing_now()
    with Store(config.platform.state_dir) as store, store.transaction():
        uses = _uses(store, config)
        key = _find(uses, name)
        if not (others := {use.key.id for use in uses if use.key.file and not use.key.retired} - {key.id}):
            raise Problem(
                f"{key.id} is the only key in service; first run `dalaba platform key add`",
                f"{key.id} 是唯一在用的密钥，请先运行 dalaba platform key add",
            )
        fleet = _fleet(store, config, configured.id)
        needy = [each for each, it in fleet.items() if key.id in it.keys and others.isdisjoint(it.keys)]
        if force or not needy:
            _retire(store, key, by, now)
    if needy and not force:
        raise _still_needed(key, Directory(config), needy)
    wakeup.send(config.platform.state_dir)
    return key


def _retire(store: Store, key: Key, by: Actor, now: datetime) -> None:
    if not key.retired:
        stored.save_key(store, replace(key, retired=now))
        audit.note(store, by, "停用签名密钥", key.id, now)


def _still_needed(key: Key, directory: Directory, needy: list[str]) -> Problem:
    names = directory.names(needy[:NAMED]) + "…" * (len(needy) > NAMED)
    return Problem(
        f"{len(needy)} terminals have no other key than {key.id}: {names}. Wait until they have taken the new"
        " one. With --force the others stop trusting it, and it goes on signing for these",
        f"{len(needy)} 台终端除 {key.id} 外还没有别的密钥：{names}。请等它们收到新密钥；"
        "如加 --force，其余终端即停用它，平台仍用它为这些终端签名",
    )


def _find(uses: list[KeyUse], name: str) -> Key:
    found = [use.key for use in uses if use.key.id.startswith(name.lower()) and len(name) >= 4]
    found += (use.key for use in uses if use.key.file and use.key.file == Path(name).name)
    if len(found) != 1:
        raise Problem(
            "name one key by its ID; `dalaba platform key` lists them",
            "请给出一个密钥的编号，可用 dalaba platform key 查看全部密钥",
        )
    return found[0]


def _uses(store: Store, config: PlatformConfig) -> list[KeyUse]:
    configured = _configured(config)
    known, fleet = stored.keys(store, configured), _fleet(store, config, configured.id)
    ranked = [key for key in changes.preferred(known) if key.file]
    held = {
        name: {*it.keys, *(it.taken.leaving if it.taken else ())} for name, it in fleet.items() if it.keys
    }
    strays = {key for each in held.values() for key in each} - {key.id for key in known}
    signing = {name: next(iter(changes.usable(ranked, fleet[name].keys)), None) for name in held}
    return [
        KeyUse(
            key,
            [name for name in held if key.id in held[name]],
            [name for name in held if signing[name] == key.id],
            [name for name in held if key.id not in held[name] and key.file and not key.retired],
        )
        for key in (*known, *(Key(name, "") for name in sorted(strays)))
    ]


def _fleet(store: Store, config: PlatformConfig, configured: str = "") -> dict[str, _Member]:
    """The terminals in service. What goes by satellite, a gateway or a lower platform has other keys."""
    said, fleet = profiles.known(store), {}
    roster = villages.roster(store, config.platform, villages.listed(store))
    for name, terminal in roster.terminals.items():
        if not terminal.retired:
            pulse, taken = roster.pulses[name], Taken.of(said.get(name))
            ours = terminal.via is Via.MQTT or (terminal.via is Via.BEIDOU and name in said)
            keys = changes.held(taken, configured) if ours and pulse.heard else ()
            fleet[name] = _Member(taken if ours else None, keys, ours and name not in said)
    return fleet


def _chosen(directory: Directory, words: list[str]) -> frozenset[str] | None:
    """None for all."""
    places = [word for word in words if word not in directory.by_id and word not in ("all", EVERYWHERE)]
    targets = directory.resolve(places) if places or not words else []
    if {"all", EVERYWHERE, directory.name} & set(words):
        return None
    horns = directory.at(targets)
    return frozenset({horn.client_id for horn in horns} | (directory.by_id.keys() & words))


def _signing_key(config: PlatformConfig) -> Path:
    if not config.platform.signing_key:
        raise Problem(
            "terminals take only signed changes; set platform.signing_key (see `dalaba keys`)",
            "终端只接受带签名的修改，请先配置 platform.signing_key",
        )
    return config.platform.signing_key


def _configured(config: PlatformConfig) -> Key:
    path = _signing_key(config)
    return Key(load_signer(path).id, path.name)
