"""GB/T 47321 tables 1, 2 and 4 to 12: each record type's clause, file name and fields."""

from dataclasses import dataclass
from enum import IntEnum, StrEnum
from typing import NamedTuple

from agent.protocol.exchange.forms import (
    UNIT,
    Channel,
    ChannelId,
    Code,
    Degrees,
    Form,
    Identifier,
    Int,
    Text,
    Time,
)


class Kind(StrEnum):
    WARNING_GROUP = "WARNING_GROUP"
    WARNING_POLICY = "WARNING_POLICY"
    WARNING_INFO = "WARNING_INFO"
    WARNING_PROCEDURE = "WARNING_PROCEDURE"
    CHANNEL_RESPONSIBLE = "CHANNEL_RESPONSIBLE"
    CHANNEL_DEVICE = "CHANNEL_DEVICE"
    CHANNEL_UNTRACE = "CHANNEL_UNTRACE"
    CHANNEL_ACK_RESPONSIBLE = "CHANNEL_ACK_RESPONSIBLE"
    CHANNEL_ACK_DEVICE = "CHANNEL_ACK_DEVICE"
    CHANNEL_ACK_UNTRACE = "CHANNEL_ACK_UNTRACE"


class Operation(IntEnum):
    CREATE = 1
    MODIFY = 2
    DELETE = 3


class ChannelStatus(IntEnum):
    NORMAL = 1
    ABNORMAL = 2
    UNKNOWN = 3


@dataclass(frozen=True)
class Array:
    """Several values. One of type Object has an `item` element for each; one of type S has commas."""

    form: Form
    item: str = ""
    limit: int | None = None  # In bytes, with the commas.


@dataclass(frozen=True)
class Points:
    lon: Degrees
    lat: Degrees
    most: int


@dataclass(frozen=True)
class Rows:
    """A structure that may be repeated."""

    fields: tuple["Field", ...]


class Field(NamedTuple):
    name: str
    form: Form | Array | Points | Rows
    required: bool | Operation = True  # Always, never, or with this operation.
    default: int | None = None


class Layout(NamedTuple):
    clause: str
    name: tuple[str, ...]  # What follows the kind in a file's name: fields, and STAMP.
    fields: tuple[Field, ...]
    one_of: tuple[str, ...] = ()  # At least one of these must have a value.


STAMP = "YYYYMMDDHHMISSFFF"
OPTIONAL = False

_TIME, _ID, _COUNT, _THREE = Time(), ChannelId(), Int(), Int((1, 2, 3))
_PHONE = Code("0[0-9]{2,3}-[0-9]{5,8}", "a number such as 020-87654321", " 020-87654321 这样的号码")
_EMAIL = Code(r"(?=[!-~]{3,100}\Z)[^@]+@[^@]+", "an address of up to 100 bytes", "不超过 100 字节的邮箱地址")
_EVENT = Code(
    "[0-9]{2}[0-9A-Z][0-9]{2}", "a code of GB/T 35561, such as 11B03", " GB/T 35561 的代码，如 11B03"
)
_SEVERITY = Code(
    "RED|ORANGE|YELLOW|BLUE|UNKNOWN|OTHER",
    "RED, ORANGE, YELLOW, BLUE, UNKNOWN or OTHER",
    " RED、ORANGE、YELLOW、BLUE、UNKNOWN 或 OTHER",
)

_CHANNEL = Field("ChannelType", Channel())
_IDENTIFIER = Field("Identifier", Identifier())
_ISSUER = Field("IssueDpt", Code(UNIT, "a unit's code of 14 digits", " 14 位单位编码"))
_MEMBERSHIP = Field("GroupIDs", Array(_ID), OPTIONAL)
_STATUS = Field("Status", _THREE, default=1)
_NOTES = Field("Notes", Text(50), OPTIONAL)
_RESERVE = Field("Reserve", Text(100), OPTIONAL)
_OWNER = (Field("Company", Text(100)), Field("CompanyContact", Text(50)))
_UPKEEP = (
    Field("Operation", _THREE, default=1),
    Field("CreateTime", _TIME, Operation.CREATE),
    Field("ModifyTime", _TIME, Operation.MODIFY),
    Field("DeleteTime", _TIME, Operation.DELETE),
    _RESERVE,
)


def _optional(form: Form, *names: str) -> tuple[Field, ...]:
    return tuple(Field(name, form, OPTIONAL) for name in names)


def _step(person: str, time: str, required: bool = True) -> tuple[Field, ...]:
    return Field(person, Text(20), required), Field(time, _TIME, required)


def _feedback(clause: str, rows: Field) -> Layout:
    return Layout(
        clause, ("ChannelType", "Identifier"), (_IDENTIFIER, Field("ReturnTime", _TIME), rows, _RESERVE)
    )


def _receipts(whose: str) -> Field:
    each = Field("ChannelReceipt", Rows((Field(whose, _ID), _STATUS, _NOTES)))
    counts = (Field("TotalNum", _COUNT), *_optional(_COUNT, "Successes", "Failures"))
    return Field("ChannelReceiptAll", Rows((_CHANNEL, *counts, each)))


_CHANNEL_TIMES = Rows(
    (
        _CHANNEL._replace(required=OPTIONAL),
        Field("Integrity", _THREE, OPTIONAL),
        *_optional(_TIME, "ReceiveTime", "ReleaseBeginTime", "ReleaseEndTime"),
    )
)
_REACH = Rows(
    (
        _CHANNEL,
        Field("UnLocatedID", _ID),
        Field("DisseminationTime", _TIME, OPTIONAL),
        _STATUS,
        *_optional(_COUNT, "Retweets", "Comments", "Praises", "Read"),
        Field("CommentContent", Text(400), OPTIONAL),
        _NOTES,
    )
)

# Each also begins with DataType. WARNING_INFO is a CAP alert, which the alert reader reads.
LAYOUTS = {
    Kind.WARNING_GROUP: Layout(
        "6.2.1",
        ("ChannelType", STAMP),
        (
            Field("GroupID", _ID),
            Field("GroupName", Text(50)),
            Field("GroupType", Int((1, 2))),
            Field("MaintenanceDpt", Text(100)),
            Field("GroupDesc", Text(200), OPTIONAL),
            *_UPKEEP,
        ),
    ),
    Kind.WARNING_POLICY: Layout(
        "6.2.2",
        ("IssueDpt", "EventCode", "Severity", STAMP),
        (
            _ISSUER,
            Field("EventCode", _EVENT),
            Field("Severity", _SEVERITY),
            _CHANNEL,
            Field("GroupIDs", Array(_ID, item="GroupID")),
            Field("ChannelIDs", Array(_ID)),
            Field("Scope", Points(Degrees(180, 3), Degrees(90, 3), most=50), OPTIONAL),
            Field("AreaCode", Array(Code("[0-9]{6}", "6 digits", " 6 位数字"), limit=200), OPTIONAL),
            Field("MsgType", _THREE, default=1),
            Field("InfoType", _THREE, default=1),
            *_UPKEEP,
        ),
        one_of=("GroupIDs", "ChannelIDs"),
    ),
    Kind.WARNING_INFO: Layout("6.3.1", ("Identifier",), (_IDENTIFIER,)),
    Kind.WARNING_PROCEDURE: Layout(
        "6.3.2",
        ("Identifier",),
        (
            _IDENTIFIER,
            _ISSUER,
            *_step("Inputer", "InputTime"),
            *_step("AuditPerson", "AuditTime"),
            *_step("ReviewPerson", "ReviewTime", OPTIONAL),
            *_step("SignPerson", "SignTime"),
            *_step("SendPerson", "SendTime"),
            *_optional(_TIME, "QualityTime", "QualityEndTime"),
            Field("QualityResult", _THREE, OPTIONAL),
            Field("CallBeginTime", _TIME, OPTIONAL),
            Field("CallTimes", _COUNT, default=0),
            Field("ChannelList", _CHANNEL_TIMES, OPTIONAL),
            _RESERVE,
        ),
    ),
    Kind.CHANNEL_RESPONSIBLE: Layout(
        "6.4.1",
        ("ChannelType", STAMP),
        (
            _CHANNEL,
            Field("ResponsibleID", _ID),
            Field("ResponsibleName", Text(100)),
            _MEMBERSHIP,
            Field("Mobile", Code("[0-9]{11}", "11 digits", " 11 位数字"), OPTIONAL),
            *_optional(_PHONE, "Fax", "Telephone"),
            Field("Email", _EMAIL, OPTIONAL),
            *_OWNER,
            _STATUS,
            *_UPKEEP,
        ),
        one_of=("Mobile", "Fax", "Telephone", "Email"),
    ),
    Kind.CHANNEL_DEVICE: Layout(
        "6.4.2",
        ("ChannelType", STAMP),
        (
            _CHANNEL,
            Field("DeviceID", _ID),
            Field("DeviceName", Text(100)),
            _MEMBERSHIP,
            Field("Manufacturer", Text(100)),
            _STATUS,
            *_OWNER,
            Field("Maintenancetime", _TIME),
            Field("Lon", Degrees(180, 5, may_move=True)),
            Field("Lat", Degrees(90, 5, may_move=True)),
            Field("Address", Text(100)),
            *_UPKEEP,
        ),
    ),
    Kind.CHANNEL_UNTRACE: Layout(
        "6.4.3",
        ("ChannelType", STAMP),
        (
            _CHANNEL,
            Field("UnLocatedID", _ID),
            _MEMBERSHIP,
            Field("UnLocatedName", Text(100)),
            _STATUS,
            *_OWNER,
            *_UPKEEP,
        ),
    ),
    Kind.CHANNEL_ACK_RESPONSIBLE: _feedback("6.5.1", _receipts("ResponsibleID")),
    Kind.CHANNEL_ACK_DEVICE: _feedback("6.5.2", _receipts("DeviceID")),
    Kind.CHANNEL_ACK_UNTRACE: _feedback("6.5.3", Field("ChannelReceipt", _REACH)),
}
