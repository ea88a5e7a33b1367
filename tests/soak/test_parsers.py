"""The fuzzer's checks without the fuzzer: its seeds, every crash that it has found, and seeded mutations."""

import random
from pathlib import Path

import pytest

from benchmarks.soak.parsers import PARSERS

CRASHES = sorted((Path(__file__).parent / "crashes").iterdir())


@pytest.mark.parametrize("path", CRASHES, ids=lambda path: path.name)
def test_an_input_that_once_crashed_a_parser(path):
    PARSERS[path.name.partition("-")[0]].check(path.read_bytes())


@pytest.mark.parametrize("name", PARSERS)
def test_mutations_of_sound_input(name):
    dice, parser = random.Random(name), PARSERS[name]
    for seed in parser.seeds:
        parser.check(seed)
    for _ in range(300):
        data, other = bytearray(dice.choice(parser.seeds)), dice.choice(parser.seeds)
        for _ in range(dice.randint(1, 3)):
            at, source = dice.randint(0, len(data)), dice.randrange(len(other))
            spliced = dice.choice([dice.randbytes(1), other[source : source + dice.randrange(30)]])
            data[at : at + dice.choice((0, 1, 1, 8))] = spliced
        parser.check(bytes(data))
