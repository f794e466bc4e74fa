"""Rewrites docs/benchmarks.md: python benchmarks/bench.py [SECTION...], or `make bench`, which installs the peers.

A section is a script in benchmarks/peers that prints Markdown, starting with its `## Heading`. Each runs in a process
of its own, on one thread. Sections that are not named, or that fail, keep their text.
"""

import os
import platform
import re
import subprocess
import sys
from pathlib import Path

SECTIONS = Path(__file__).parent / "peers"
PAGE = Path(__file__).parents[1] / "docs" / "benchmarks.md"
ONE_THREAD = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "TF_NUM_INTRAOP_THREADS", "TF_NUM_INTEROP_THREADS")
HEAD = """# Benchmarks

This page compares fieldfleet with other software, and shows how its cost grows. `make bench` writes it, from the
scripts in `benchmarks/peers/`. Both sides of each ratio are measured in the same run, in CPU time on one thread.
[The validation](validation.md#the-data) says where the real fields come from.
"""


def processor() -> str:
    info = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.+)", info.read_text()) if info.exists() else None
    return named[1] if named else platform.machine()


def measure(script: Path) -> str | None:
    print(f"Measuring {script.stem}...", file=sys.stderr)
    environment = os.environ | dict.fromkeys(ONE_THREAD, "1") | {"PYTHONUTF8": "1"}
    done = subprocess.run([sys.executable, script], env=environment, stdout=subprocess.PIPE, encoding="utf-8")
    if done.returncode or not done.stdout.startswith("## "):
        print(f"{done.stdout}\n{script.stem} failed or printed no heading, and keeps its text.", file=sys.stderr)
        return None
    return f"{done.stdout.strip()}\n\nMeasured by `make bench SECTIONS={script.stem}` ({processor()})."


def rewrite(page: Path, names: list[str], name: str, text: str) -> None:
    _, *parts = re.split(r"^<!-- (\w+) -->$", page.read_text("utf-8") if page.exists() else "", flags=re.MULTILINE)
    texts = dict(zip(parts[::2], parts[1::2], strict=True)) | {name: text}
    page.write_text(HEAD + "".join(f"\n<!-- {n} -->\n{texts[n].strip()}\n" for n in names if n in texts), "utf-8")


def main(wanted: list[str], folder: Path = SECTIONS, page: Path = PAGE) -> int:
    names = sorted(script.stem for script in folder.glob("[!_]*.py"))
    if unknown := [name for name in wanted if name not in names]:
        print(f"There is no section '{unknown[0]}'. Choose from: {', '.join(names)}.", file=sys.stderr)
        return 2
    failed = False
    for name in wanted or names:
        if text := measure(folder / f"{name}.py"):
            rewrite(page, names, name, text)
        failed |= not text
    return int(failed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
