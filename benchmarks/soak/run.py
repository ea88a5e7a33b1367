"""One run of one scenario: its size, its dice, and what it found."""

import random
from contextlib import contextmanager


class Run:
    """`scale` is the part of the full size. Only a full run is held to limits of speed and memory."""

    def __init__(self, seed=0, scale=1.0):
        self.seed, self.scale = seed, scale
        self.random = random.Random(seed)
        self.failures = []

    @property
    def full(self):
        return self.scale >= 1

    def sized(self, count):
        return max(round(count * self.scale), 1)

    def tell(self, what, figure):
        print(f"  {what:<66}{figure}", flush=True)

    def check(self, holds, failure):
        if not holds:
            self.failures.append(failure)
            print(f"  FAILED: {failure}", flush=True)

    def within(self, what, value, limit, unit):
        self.tell(what, f"{value:.2f} {unit} (limit {limit})")
        self.check(value <= limit or not self.full, f"{what} is over its limit")

    @contextmanager
    def trial(self, what):
        """A wait that runs out fails this trial, and the next goes ahead."""
        try:
            yield
        except AssertionError as error:
            self.check(False, f"{what}: {error}")
