#!/usr/bin/env python3
"""Finds where repair stops, and what a quick update costs. Prints Markdown tables.

usage: scripts/limits.py [damage] [growth]      (default: all)
"""

import filecmp
import mmap
import os
import random
import resource
import shutil
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

from measure import BITMEND, MIB, noise, row, table, workshop

# The stripes are as long at this size as at any larger one, so amounts are given for a GiB.
SIZE_MIB = 64

Harm = Callable[[mmap.mmap, float], None]


def scatter(pattern: Callable[[], int]) -> Harm:
    def harm(data: mmap.mmap, per_gib: float) -> None:
        for _ in range(round(per_gib * len(data) / 2**30)):
            data[random.randrange(len(data))] ^= pattern()

    return harm


def blocks(size: int, content: Callable[[int], bytes]) -> Harm:
    def harm(data: mmap.mmap, percent: float) -> None:
        count = len(data) // size
        for block in random.sample(range(count), round(count * percent / 100)):
            data[block * size : (block + 1) * size] = content(size)

    return harm


def seconds_to_mend(harm: Harm, amount: float, victims: list[str]) -> float | None:
    for name in ("data", "data.mend"):
        shutil.copy2(name.replace("data", "good"), name)
    for name in victims:
        with open(name, "r+b") as file, mmap.mmap(file.fileno(), 0) as data:
            harm(data, amount)
    shutil.copystat("good", "data")
    began = time.perf_counter()
    subprocess.run([BITMEND, "repair", "data"], capture_output=True, check=False)
    seconds = time.perf_counter() - began
    filecmp.clear_cache()
    return seconds if filecmp.cmp("data", "good", shallow=False) else None


def damage() -> None:
    random.seed(1)
    noise("good", SIZE_MIB)
    subprocess.run([BITMEND, "protect", "-q", "good"], check=True)
    bits, alone = scatter(lambda: 1 << random.randrange(8)), ["data"]
    table("damage", "mended", "seconds a GiB", "not mended")
    for name, harm, step, victims in [
        ("flipped bits a GiB", bits, 1e6, alone),
        ("the same in the sidecar too", bits, 5e5, ["data", "data.mend"]),
        ("wrong bytes a GiB", scatter(lambda: random.randrange(1, 256)), 1e6, alone),
        ("% of 512-byte blocks, zeroed", blocks(512, bytes), 0.5, alone),
        ("% of 512-byte blocks, garbled", blocks(512, random.randbytes), 0.5, alone),
        ("% of 2,048-byte blocks, zeroed", blocks(2048, bytes), 0.5, alone),
    ]:
        amount, seconds = 2 * step, 0.0
        while (took := seconds_to_mend(harm, amount, victims)) is not None:
            amount, seconds = amount + step, took
        row(name, f"{amount - step:,.9g}", f"{seconds * 1024 / SIZE_MIB:.0f}", f"{amount:,.9g}")


def cost(job: str) -> None:
    """Runs a quick update with nothing cached, which needs root."""
    os.sync()
    Path("/proc/sys/vm/drop_caches").write_text("3")
    subprocess.run([BITMEND, "--version"], capture_output=True, check=True)
    before, began = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter()
    subprocess.run([BITMEND, "update", "-q", "--quick", "photos"], check=True)
    seconds, after = time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN)
    moved = after.ru_inblock - before.ru_inblock, after.ru_oublock - before.ru_oublock
    row(job, f"{seconds:.2f} s", *[f"{count * 512 / MIB:.1f} MiB" for count in moved])


def growth() -> None:
    for files in (2000, 20_000):
        shutil.rmtree("photos", ignore_errors=True)
        for number in range(files):
            path = Path(f"photos/{number * 80 // files}/{number}.jpg")
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(os.urandom(4096) * (8192 * 256 // files))
        subprocess.run([BITMEND, "protect", "-q", "--force", "photos"], check=True)
        table(f"8 GiB in {files:,} files", "time", "read", "written")
        cost("no change")
        noise("photos/new.jpg", 4)
        cost("one new photo")
        Path("photos/7").rename("photos/renamed")
        cost("a renamed folder of 100 MiB")


def main() -> None:
    parts = {"damage": damage, "growth": growth}
    if not set(sys.argv[1:]) <= set(parts):
        sys.exit(__doc__)
    for name in sys.argv[1:] or parts:
        with workshop():
            parts[name]()


if __name__ == "__main__":
    main()
