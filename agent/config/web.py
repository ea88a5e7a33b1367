"""The `[web]` and `[metrics]` tables."""

from dataclasses import dataclass


@dataclass(frozen=True)
class WebSettings:
    pass


@dataclass(frozen=True)
class MetricsSettings:
    pass
