"""The TLS context for a broker."""

import ssl
from datetime import datetime

from agent.config.mqtt import MqttSettings


def context(settings: MqttSettings, earliest: datetime | None = None) -> ssl.SSLContext:
    """`earliest` is given when the system clock is not trusted: the time is known to be no earlier."""
    made = ssl.create_default_context(cafile=settings.ca_file)
    if settings.cert_file:
        made.load_cert_chain(settings.cert_file, settings.key_file)
    return made
