"""Each of our parsers fuzzed by coverage, under a memory cap. The corpus grows from run to run."""

import importlib.util
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

from benchmarks.soak.parsers import PARSERS
from tests.support import ROOT

CACHE = ROOT / "build" / "fuzz"
SECONDS = 600
MEMORY_MIB = 512
HANG_SECONDS = 300
# Regular expressions and libxml2 are not traced, so the fuzzer cannot learn these by itself.
WORDS = """
<![CDATA[ ]]> <!-- --> <!DOCTYPE <!ENTITY <?xml ?> &amp; &lt; &#0; &#xD800; &#x110000; \\ud800 \\u0000 1e999
NaN
null true [] {} Cancel Update Exercise Test Red Inner 0001-01-01 9999-12-31 24:00:00 +23:59 -23:59 <polygon>
</polygon> <circle> </circle> <resource> </resource> <size> </size> <info> </info> <onset> </onset>
"CancelReason": "LocalIntensity": GNRMC, GPGGA, BDGLL, GNGNS, 235960 999999999
"""


def fuzz(run):
    if not importlib.util.find_spec("atheris"):
        subprocess.run([sys.executable, "-m", "pip", "install", "-q", "atheris"], check=True)
    seconds = run.sized(SECONDS)
    with ThreadPoolExecutor(len(PARSERS)) as pool:
        results = pool.map(lambda name: fuzz_one(name, seconds, run.seed), PARSERS)
        for name, (executions, edges, failure) in zip(PARSERS, results, strict=True):
            run.check(not failure, f"{name}: {failure}")
            if not failure:
                run.tell(f"{name}: {seconds} s of CPU", f"{executions:,} executions, {edges:,} edges")


def fuzz_one(name, seconds, seed):
    """Returns the executions, the edges covered, and what went wrong, if anything."""
    folder, parser = CACHE / name, PARSERS[name]
    (corpus := folder / "corpus").mkdir(parents=True, exist_ok=True)
    for number, content in enumerate(parser.seeds):
        (corpus / f"seed-{number}").write_bytes(content)
    escaped = ("".join(f"\\x{byte:02x}" for byte in word.encode()) for word in [*WORDS.split(), "\n~\n\1"])
    (folder / "words").write_text("".join(f'"{word}"\n' for word in escaped))
    options = {
        "seed": seed + 1,  # 0 would ask for a random one.
        "max_len": parser.longest,
        "dict": folder / "words",
        "rss_limit_mb": MEMORY_MIB,
        "timeout": HANG_SECONDS,
        "artifact_prefix": f"{folder}/",
    }
    command = ["nice", "-n", "19", sys.executable, "-m", "benchmarks.soak.fuzzer", name, str(seconds)]
    command += [*(f"-{key}={value}" for key, value in options.items()), corpus]
    with (folder / "log").open("w") as log:
        failed = subprocess.run(command, stdout=log, stderr=log, cwd=ROOT, check=False).returncode
    told = (folder / "log").read_text(errors="replace")
    executions, edges = ([0, *re.findall(rf"{word}: (\d+)", told)][-1] for word in ("executions", "cov"))
    return (
        int(executions),
        int(edges),
        f"see {folder / 'log'}, and add its input to tests/soak/crashes" if failed else "",
    )
