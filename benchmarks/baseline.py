"""The least that any terminal must do: receive with paho, write to ALSA, commit to SQLite, and answer.

python -m benchmarks.baseline PORT FOLDER [CREDENTIALS]

It sounds before it commits, as dalaba does, so neither's first sample waits for a disk. With credentials it
connects over TLS. It reads nothing of the file, and checks no signature.
"""

import socket
import sqlite3
import sys
import time

import alsaaudio
from paho.mqtt.client import CallbackAPIVersion, Client

CLIENT = "000122012201000000000099"
SOUND = (b"\x00\x20" * 8 + b"\x00\xe0" * 8) * 20  # One period.
SOUNDING = f"warning/v1/down/{CLIENT}/sound/xml"
SILENT = f"warning/v1/down/{CLIENT}/store/xml"  # A file that is only stored and answered.
NOTICE = f"warning/v1/down/{CLIENT}/notice/xml"  # One that is only stored.
ANSWER = f"warning/v1/up/{CLIENT}/Resource_stored/xml"


def main(port, folder, credentials=None):
    db = sqlite3.connect(f"{folder}/baseline.db")
    db.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;")
    db.execute("CREATE TABLE IF NOT EXISTS files (content)")
    pcm = alsaaudio.PCM(rate=16000, channels=1, format=alsaaudio.PCM_FORMAT_S16_LE, periodsize=320, periods=6)

    def prepare():
        pcm.drop()
        pcm.write(b"")

    def on_message(client, _data, message):
        if message.topic == SOUNDING:
            pcm.write(SOUND)
        with db:
            db.execute("INSERT INTO files VALUES (?)", (message.payload,))
        if message.topic == SOUNDING:
            time.sleep(0.1)
            prepare()
        elif message.topic == SILENT:
            client.publish(ANSWER, qos=1)

    prepare()
    client = Client(CallbackAPIVersion.VERSION2, CLIENT)
    if credentials:
        client.tls_set(*(f"{credentials}/{name}" for name in ("ca.crt", "terminal.crt", "terminal.key")))
    client.on_socket_open = lambda _, __, line: line.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    client.on_connect = lambda *_: client.subscribe([(SOUNDING, 1), (SILENT, 1), (NOTICE, 1)])
    client.on_subscribe = lambda *_: print("ready", flush=True)
    client.on_message = on_message
    client.connect("127.0.0.1", int(port))
    client.loop_forever()


if __name__ == "__main__":
    main(*sys.argv[1:])
