"""The emergency-broadcast message, EBM, of GD/J 082-2018."""

from agent.alerts import languages, values
from agent.alerts.model import Alert, Info, MsgType, Status, Unreadable
from agent.alerts.nodes import Node
from agent.alerts.prose import one_line
from agent.alerts.reading import Reading, quoted, told_apart

# Of the three drills, those of the platform and of the transmitters are not meant to reach a loudspeaker.
_MSG_TYPES = {
    "1": (Status.ACTUAL, MsgType.ALERT),
    "2": (Status.ACTUAL, MsgType.CANCEL),
    "3": (Status.TEST, MsgType.ALERT),
    "4": (Status.TEST, MsgType.ALERT),
    "5": (Status.EXERCISE, MsgType.ALERT),
}


def is_alert(node: Node) -> bool:
    return "msgbasicinfo" in node.fields


def read(node: Node) -> Alert:
    reading, basics = Reading(), node.first("msgbasicinfo")
    kind = basics.first("msgtype")
    if (meaning := _MSG_TYPES.get(values.fold(kind.raw))) is None:
        raise Unreadable.at(
            kind.line,
            f"MsgType is {quoted(kind.raw)}; use 1 to 5",
            f"MsgType 的值{quoted(kind.raw)}应为 1 到 5",
        )
    status, msg_type = meaning
    if not (identifier := node.word("ebmid")):
        raise Unreadable.at(node.line, "EBMID is missing", "缺少 EBMID")
    related = (node.first("relatedinfo").word("ebmid") or identifier,) if msg_type is MsgType.CANCEL else ()
    identifier, references = told_apart(identifier, msg_type, related)
    return Alert(
        identifier=identifier,
        sender=basics.word("sendername"),
        sender_code=basics.word("sendercode"),
        sent=reading.time(basics.first("sendtime", "senttime")),
        status=status,
        msg_type=msg_type,
        references=references,
        infos=tuple(_info(content, basics, reading) for content in node.all("msgcontent")),
        findings=tuple(dict.fromkeys(reading.findings)),
    )


def _info(content: Node, basics: Node, reading: Reading) -> Info:
    headline = one_line(content.prose("msgtitle"))
    return Info(
        language=languages.tag(content.word("languagecode") or "zho"),
        event_code=values.fold(basics.word("eventtype")).upper(),
        severity=reading.severity(basics.first("severity"), headline),
        effective=reading.time(basics.first("starttime")),
        expires=reading.time(basics.first("endtime"), end_of_day=True),
        headline=headline,
        description=content.prose("msgdesc"),
        resources=reading.resources(content.all("auxiliary")),
        areas=(reading.area(content, domestic=True),),
    )
