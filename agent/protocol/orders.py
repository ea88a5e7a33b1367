"""Remote commands, which the standards lack: a `Command_*.json` file, obeyed only when it is signed."""

import json
from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum

from agent.alerts.model import Unreadable
from agent.protocol.files import File, json_fields
from drivers.base import Wording

KIND = "Command"
CHANGE = "Command_Change"  # See `changes`.

NO_KEY = Wording("no platform key is configured", "未配置平台公钥")
NOT_OURS = Wording("it is for another terminal", "指令属于另一台终端")


class Action(StrEnum):
    VOLUME = "volume"
    SELFTEST = "selftest"
    STOP = "stop"
    OUTPUTS_ON = "on"
    OUTPUTS_OFF = "off"


_DEEDS = {
    Action.VOLUME: "把音量设为 {volume}%",
    Action.SELFTEST: "自检",
    Action.STOP: "停止播音",
    Action.OUTPUTS_ON: "开启发布设备",
    Action.OUTPUTS_OFF: "关闭发布设备",
}


@dataclass(frozen=True, slots=True)
class Order:
    """It names its terminal and its time, because a signature covers neither the topic nor a replay."""

    client_id: str
    issued: datetime
    action: Action
    volume: int | None = None  # Percent.

    @property
    def done(self) -> Wording:
        """A platform knows an answer by its English, which is therefore fixed."""
        return Wording(f"command {self.action} done", f"已{self._deed}")

    def refused(self, why: Wording) -> Wording:
        return Wording(f"command {self.action} refused: {why.en}", f"未能{self._deed}：{why.zh}")

    @property
    def _deed(self) -> str:
        return _DEEDS[self.action].format(volume=self.volume)

    def write(self) -> bytes:
        fields = {"ClientID": self.client_id, "Issued": self.issued.isoformat(), "Action": self.action}
        return json.dumps(fields if self.volume is None else {**fields, "Volume": self.volume}).encode()


def read(file: File) -> Order | None:
    """None if the name is not a command's."""
    if not (file.name.startswith(f"{KIND}_") and file.name.endswith(".json")):
        return None
    with json_fields(file.content, "a command", "远程指令") as fields:
        issued, action = datetime.fromisoformat(fields["Issued"]), Action(fields["Action"])
        order = Order(str(fields["ClientID"]), issued, action, fields.get("Volume"))
    if issued.tzinfo is None:
        raise Unreadable("the command's time has no offset", "远程指令的时间缺少时区")
    if action is Action.VOLUME and not (type(order.volume) is int and 0 <= order.volume <= 100):
        raise Unreadable("the volume must be 0 to 100", "音量应在 0 到 100 之间")
    return order
