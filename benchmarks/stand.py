"""A real daemon on a test stand: Mosquitto, a receiver on a pty, mock pins, and ALSA on a paced sink."""

import io
import itertools
import os
import subprocess
import sys
import tempfile
import time
import wave
from contextlib import ExitStack, contextmanager
from pathlib import Path

from agent.config.trust import load_signer
from agent.keys.deployment import Deployment
from agent.protocol.files import File
from benchmarks import baseline
from benchmarks.usage import peak_mib
from drivers.mock.gnss import GnssSimulator
from drivers.speaker.pcm import RATE, onset
from tests.keys.support import FieldBroker
from tests.outputs.speaker.sink import Sink
from tests.support import Mosquitto, wait_for
from tests.terminal.process import Peer, TerminalProcess, now
from tests.terminal.samples import CLIENT, name, unrelated

DEVICES = '[gnss]\nport = "gnss"\n[speaker]\ndriver = "alsa"\n[gpio]\ndriver = "mock"\namplifier = 17\n'
TEXT = (
    "农安县气象台2026年7月20日12时发布暴雨{}预警信号：预计未来6小时，我县部分乡镇降雨量将达50-70毫米，"
    "并伴有雷电和7到8级短时大风。请有关单位和人员做好防范准备，远离河道、沟渠和低洼地带，注意防御山洪和地质灾害。"
)
# The recording of a "marked" alert is this one sample over and over, so the sink shows exactly when it ends.
MARK = (1234).to_bytes(2, "little")


class Stand:
    """With `secure`, the field's Mosquitto configuration, client certificates and signed files."""

    def __init__(self, stack, secure=False):
        folder = self.folder = Path(stack.enter_context(tempfile.TemporaryDirectory(dir="/var/tmp")))
        self.sink = stack.enter_context(Sink(latency_ms=1))
        self.sign = lambda file: file
        self._numbers = itertools.count(1)
        self._login = []  # The baseline's.
        tables, mqtt, prepare = DEVICES, "", lambda client: None
        if secure:
            deployment = Deployment.create(folder / "keys", ["127.0.0.1"])
            deployment.add_terminal(CLIENT)
            deployment.add_terminal(baseline.CLIENT)
            self._login = [deployment.terminal(baseline.CLIENT) / "credentials"]
            ours, theirs = (
                folder / "keys" / who / "credentials" for who in (f"terminals/{CLIENT}", "platform")
            )
            signer = load_signer(theirs / "signing-1.key")
            self.sign = lambda file: signer.sign(file, now())
            tables += f'[trust]\nplatform_keys = "{ours}/signing-1.pub"\n'
            mqtt = f'ca_file = "{ours}/ca.crt"\n'
            mqtt += f'cert_file = "{ours}/terminal.crt"\nkey_file = "{ours}/terminal.key"'

            def prepare(client):
                client.tls_set(*(str(theirs / file) for file in ("ca.crt", "platform.crt", "platform.key")))

        self.broker = stack.enter_context(
            FieldBroker(folder, folder / "keys") if secure else Mosquitto(folder)
        )
        self.peer = stack.enter_context(Peer(self.broker.port, prepare, self.sign))
        stack.enter_context(GnssSimulator(folder / "gnss", 125.18, 44.43))
        self.terminal = TerminalProcess(folder, self.broker.url, tables, mqtt=mqtt, env=self.sink.env)
        self.terminal.start()
        stack.callback(self.terminal.stop)
        self.peer.enrol()
        self.peer.seal = lambda file: file  # From here on, files are signed before the stopwatch starts.
        self.terminal.until(lambda status: status["data_id"] and status["position"]["source"] == "gnss")
        self.terminal.until_played(self.terminal.ask("test")["identifier"])  # So the voice is up.
        self.hush()

    def alert(self, severity="Blue", colour="蓝色", **more):
        """A new alert of the usual size, and its number."""
        number = next(self._numbers)
        return number, self.sign(unrelated(number, severity, sent=now(), body=TEXT.format(colour), **more))

    def publish(self, *files):
        """Return the time just before, and the point in the recording."""
        start = time.monotonic(), self.sink.mark()
        self.peer.send(*files)
        return start

    def receipt(self, number):
        while (receipt := self.peer.next("Report"))["Identifier"] != name(number):
            pass
        return receipt

    def sound_since(self, start):
        """Milliseconds from `start` to the first audible sample that is not the marked recording's."""
        began, mark = start

        def look():
            chunks = self.sink.chunks[mark:]
            return next((when for when, pcm in chunks if onset(pcm.replace(MARK, b"\0\0")) is not None), None)

        time.sleep(0.15)  # Leave both cores to what is being measured.
        return (wait_for(look) - began) * 1000

    def marked_until(self, start):
        """Milliseconds from `start` to the last sample of the marked recording."""
        began, _ = start
        time.sleep(0.6)
        return (max(when for when, pcm in self.sink.chunks if MARK * 4 in pcm) - began) * 1000

    def play_marked(self):
        """Have a blue alert play its marked recording, which lasts 15 s, and return its number."""
        with wave.open(buffer := io.BytesIO(), "wb") as wav:
            wav.setparams((1, 2, RATE, 0, "NONE", ""))
            wav.writeframes(MARK * RATE * 15)
        resource = f"<resource><resourceDesc>mark.wav</resourceDesc><size>{buffer.tell()}</size></resource>"
        number, file = self.alert(info=resource)
        self.peer.send(self.sign(File("mark.wav", buffer.getvalue())), file)
        self.await_mark()
        return number

    def await_mark(self):
        wait_for(lambda: self.sink.pcm(self.sink.mark() - 200).endswith(MARK * 800))

    def hush(self):
        self.terminal.ask("stop", everywhere=True)
        wait_for(lambda: self.sink.quiet(0.25))
        del self.sink.chunks[:-500]

    @contextmanager
    def baseline(self, *wrapper):
        command = [*wrapper, sys.executable, "-m", baseline.__name__, str(self.broker.port), self.folder]
        with subprocess.Popen([*command, *self._login], env=self.sink.env, stdout=subprocess.PIPE) as process:
            try:
                process.stdout.readline()
                yield process
            finally:
                process.terminate()

    def baseline_sound(self, *files):
        """Milliseconds until the baseline sounds, given what the terminal is: by default a usual alert."""
        first, *notices = files or [self.alert()[1]]
        start = time.monotonic(), self.sink.mark()
        self.peer.client.publish(baseline.SOUNDING, first.content, qos=1)
        for each in notices:
            self.peer.client.publish(baseline.NOTICE, each.content, qos=1)
        took = self.sound_since(start)
        self.hush()
        return took

    def baseline_answers(self, *files):
        """Milliseconds from publishing files to the baseline until it has stored and answered them all."""
        began = time.monotonic()
        for file in files:
            self.peer.client.publish(baseline.SILENT, file.content, qos=1)
        answers = 0
        while answers < len(files):
            answers += (answer := self.peer.next("Resource")).topic == baseline.ANSWER
        return (answer.time - began) * 1000


@contextmanager
def standing(secure=False):
    with ExitStack() as stack:
        yield Stand(stack, secure)


@contextmanager
def awake():
    """Spin on each core at the lowest priority. A virtual core that sleeps may take 10 ms to be woken, which
    would swamp the difference between the terminal and the baseline, in the terminal's favour."""
    with ExitStack() as stack:
        for core in os.sched_getaffinity(0):
            spin = ["taskset", "-c", str(core), "chrt", "--idle", "0", "sh", "-c", "while :; do :; done"]
            process = stack.enter_context(subprocess.Popen(["setpriv", "--pdeathsig", "KILL", *spin]))
            stack.callback(process.kill)
        yield


def baseline_mib():
    """The baseline's peak memory over TLS, once it has sounded an alert."""
    with standing(secure=True) as stand, stand.baseline() as bare:
        stand.baseline_sound()
        return peak_mib(bare.pid)
