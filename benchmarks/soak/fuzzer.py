"""One parser under atheris, until it has had its CPU time: `fuzzer PARSER SECONDS [libFuzzer's flags]`."""

import itertools
import logging
import os
import sys
import time

import atheris

SLOWEST = 2.0  # CPU seconds for one input of a few kilobytes, with the cost of tracing it.


def main():
    name, seconds, *arguments = sys.argv[1:]
    with atheris.instrument_imports(include=["agent", "drivers"]):
        from benchmarks.soak.parsers import PARSERS
    logging.disable()
    check, count = PARSERS[name].check, itertools.count(1)
    end = time.process_time() + float(seconds)

    def run(data):
        began = time.process_time()
        check(data)
        now, executions = time.process_time(), next(count)
        assert now - began < SLOWEST, f"one input took {now - began:.1f} s"
        if now >= end:  # libFuzzer's own limit is wall time, which says little on a busy machine.
            print(f"executions: {executions}", flush=True)
            os._exit(0)

    atheris.Setup([sys.argv[0], *arguments], run)
    atheris.Fuzz()


if __name__ == "__main__":
    main()
