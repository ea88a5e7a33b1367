"""The least that any terminal must do: receive with paho, commit to SQLite once, write to ALSA once.

python -m benchmarks.baseline PORT FOLDER
"""

import socket
import sqlite3
import sys
import time

import alsaaudio
from paho.mqtt.client import CallbackAPIVersion, Client

TOPIC = "baseline"
SOUND = (b"\x00\x20" * 8 + b"\x00\xe0" * 8) * 20  # One period.


def main(port, folder):
    db = sqlite3.connect(f"{folder}/baseline.db")
    db.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; CREATE TABLE files (content);")
    pcm = alsaaudio.PCM(rate=16000, channels=1, format=alsaaudio.PCM_FORMAT_S16_LE, periodsize=320, periods=6)

    def prepare():
        pcm.drop()
        pcm.write(b"")

    def on_message(client, _data, message):
        with db:
            db.execute("INSERT INTO files VALUES (?)", (message.payload,))
        pcm.write(SOUND)
        time.sleep(0.1)
        prepare()

    prepare()
    client = Client(CallbackAPIVersion.VERSION2, TOPIC)
    client.on_socket_open = lambda _, __, line: line.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    client.on_connect = lambda *_: client.subscribe(TOPIC, 1)
    client.on_subscribe = lambda *_: print("ready", flush=True)
    client.on_message = on_message
    client.connect("127.0.0.1", int(port))
    client.loop_forever()


if __name__ == "__main__":
    main(*sys.argv[1:])
