"""What GB/T 34283 and the terminals say, in the codes of GB/T 47321."""

from contextlib import suppress
from datetime import datetime

from agent.protocol.exchange.forms import Identifier
from agent.protocol.exchange.table import ChannelStatus
from agent.protocol.files import serial_time
from agent.protocol.reports import ClientStatus
from drivers.base import Problem


def channel_status(status: ClientStatus | None) -> ChannelStatus:
    """None is a terminal that has not been heard from."""
    if status is None:
        return ChannelStatus.UNKNOWN
    return ChannelStatus.NORMAL if status is ClientStatus.NORMAL else ChannelStatus.ABNORMAL


def channel_id(channel: str, unit: str, created: datetime) -> str:
    """A GroupID, DeviceID, ResponsibleID or UnLocatedID. Only the millisecond tells two apart."""
    return f"{channel}_{unit}_{serial_time(created)}"


def identifier(original: str, unit: str, sent: datetime) -> str:
    """An alert's identifier as annex B has it. GB/T 34283's lacks only the milliseconds; others are made."""
    with suppress(Problem):
        return Identifier().read(f"{original}000" if len(original) == 29 else original, lambda *_: None)
    return f"{unit}_{serial_time(sent)}"
