"""Text that looks like markup, a command or a control code stays text, wherever the terminal puts it."""

import csv
import json
import os
import re
import shlex
from pathlib import Path
from xml.sax.saxutils import escape

from agent.protocol.files import File
from benchmarks.soak import marks
from benchmarks.soak.site import BOARD, Site, speaker
from drivers.mock.fax import FaxModem
from drivers.mock.led import OnbonCard
from tests.terminal.process import now
from tests.terminal.samples import enrolment, probe, quake

FORGED = "FORGED"
FAX = "043181234567"
WORDS = (
    "--output=pwned",
    "</Note><SuccCount>9</SuccCount>]]><!--<x>&amp;",
    "$(touch pwned) `touch pwned`; touch pwned | ' \" {out} %s %(x)s {0}",
    f"\r\n{FORGED}\u2028{FORGED}\x85{FORGED}",
    "\x1b[2J\x9b2J\x07\u202e",
    r"\C4\FO009\n",
    "=1+1",
)
TABLES = """
[voice]
command = ["{folder}/bin/voice", "{{text}}"]
patience_seconds = 60
[fax]
port = "modem"
allowed_prefixes = ["0431"]
"""


def text(run):
    with Site() as site:
        card = site.enter_context(OnbonCard(site.folder / "led"))
        site.enter_context(FaxModem(site.folder / "modem"))
        (site.folder / "word.wav").write_bytes(marks.recording(0))
        voice = _spy(site, "voice", f"cat {shlex.quote(str(site.folder / 'word.wav'))}")
        efax = _spy(site, "efax", "echo 'dialing; sent -> page'")
        env = os.environ | {"PATH": f"{site.folder / 'bin'}:{os.environ['PATH']}"}
        site.open(speaker(1000) + BOARD + TABLES.format(folder=site.folder), env=env)
        terminal, shown = site.terminal, []
        for words in [*WORDS, "".join(WORDS)] if run.full else ["".join(WORDS)]:
            for file in _carriers(site, words):
                site.send(file)
            site.heartbeat()
            terminal.until(lambda status: all(alert["plays"] for alert in _spoken(status)), 90)
            shown += [terminal.command("status", *flag).stdout for flag in ([], ["--json"])]
            terminal.ask("stop", everywhere=True)
        site.send(_alert(site, " ".join(WORDS), fax=f"{FAX} {FAX};id -t T110 0431,,110 $(id) +++ATH"))
        site.until(efax.exists, "a fax")
        site.settle()

        reports = [site.peer.next("Report") for _ in range(site.peer.inbox["Report"].qsize())]
        run.check(all(report.payload.count(b"<SuccCount>") == 1 for report in reports), "XML was injected")
        run.check(all(report.outcome[2] <= 1 for report in reports), "a receipt was falsified")
        run.tell("receipts, each well-formed and with its own fields only", len(reports))

        shown += [terminal.command("log", "--limit", 999, *flag).stdout for flag in ([], ["--json"])]
        for where, output in (("the log", terminal.log), *(("a command's output", each) for each in shown)):
            odd = {sign for sign in output if not (sign.isprintable() or sign == "\n")}
            run.check(not odd, f"{where} has the control codes {sorted(odd)}")
            run.check(not re.search(f"(?m)^{FORGED}", output), f"{where} has a forged line")
        run.check(FORGED in terminal.log and FORGED in shown[-1], "the text never arrived")
        run.tell("lines of the log, `status` and `log`", "".join([terminal.log, *shown]).count("\n"))

        terminal.command("log", "--csv", sheet := site.folder / "log.csv")
        with sheet.open(encoding="utf-8-sig", newline="") as file:
            rows = list(csv.reader(file))
        cells = [cell for row in rows for cell in row]
        run.check(len(set(map(len, rows))) == 1, "the text broke a row of the CSV")
        formulas = [cell for cell in cells if cell.lstrip().startswith(tuple("=+-@"))]
        run.check(not formulas and any("=1+1" in cell for cell in cells), f"formula cells: {formulas}")
        run.tell("rows of `log --csv`", len(rows))

        clauses, calls = _arguments(voice), _arguments(efax)
        options = [words for words in clauses if len(words) != 1 or words[0].startswith("-")]
        run.check(not options, f"the voice was given options: {options}")
        run.check(any("pwned" in words[0].lower() for words in clauses), "the voice never got the text")
        dialled = {tuple(words[words.index("-t") + 1 : -1]) for words in calls}
        run.check(dialled == {(f"T{FAX}",)}, f"efax was given {calls}")
        run.check(not [*site.folder.rglob("pwned"), *Path().glob("pwned")], "a shell ran the text")
        run.tell("runs of the voice command, and of efax", f"{len(clauses)}, {len(calls)}")

        pages = [page for page in card.history if page]
        run.check(pages and all(page.colour.name != "BLUE" for page in pages), "the LED card obeyed the text")
        run.tell("LED pages", len(pages))


def _spoken(status):
    return [alert for alert in status["live"] if alert["kind"] == "warning"]


def _alert(site, words, fax=""):
    quoted = escape(words, {"\r": "&#13;"})
    methods = dict.fromkeys(("SPEAKER", "LED", "FAX") if fax else ("SPEAKER", "LED"), quoted)
    _, file = site.alert(methods=methods, body=f"暴雨红色预警{quoted}", info="")
    content = file.content.decode().replace("</headline>", f"{quoted}</headline>")
    content = content.replace("<methodName>FAX", f"<audiencePrt>{fax}</audiencePrt><methodName>FAX")
    return File(file.name, content.encode())


def _carriers(site, words):
    """The words in every place that a platform's file has for text."""
    quoted = escape(words)
    yield _alert(site, words)
    _, file = site.alert(info="")
    yield File(file.name, file.content.replace(b"</identifier>", f"{quoted}</identifier>".encode()))
    yield site.alert(status=quoted)[1]
    yield site.alert(geocode=quoted, info="")[1]
    damaged = marks.resource(0, f"{quoted}.wav").replace("UklGR", "AAAAA")
    yield site.alert(info=damaged)[1]
    yield quake(1.5, event=words, origin=now(), HypoCenter=words, Source=words)
    yield File("Command_1.json", json.dumps({"Issued": words, "Action": words}).encode())
    yield probe(quoted)
    yield enrolment(quoted, quoted)
    yield File(probe().name, probe().content.replace(b"<ClientStyle>0", f"<ClientStyle>{quoted}".encode()))


def _spy(site, program, then):
    """A program that notes its arguments, each ended by NUL and each run by another."""
    path, notes = site.folder / "bin" / program, site.folder / f"{program}.arguments"
    path.parent.mkdir(exist_ok=True)
    path.write_text(f"#!/bin/sh\nprintf '%s\\0' \"$@\" '\1' >>{shlex.quote(str(notes))}\n{then}\n")
    path.chmod(0o755)
    return notes


def _arguments(notes):
    return [call.split("\0")[:-1] for call in notes.read_text().split("\1\0")[:-1]]
