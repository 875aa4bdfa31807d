#!/usr/bin/env python3
"""How bitmend scales, and how it reads. Prints Markdown tables. Needs 16 GiB of memory and disk.

usage: scripts/scale.py [threads] [size] [folders] [bulk] [trace]      (default: all)
"""

import os
import re
import resource
import subprocess
import sys
from pathlib import Path

from measure import (
    BITMEND,
    MIB,
    Command,
    damage,
    evict,
    install,
    noise,
    race,
    remove,
    row,
    table,
    workshop,
)


def against(title: str, first: list[str], second: list[str], rounds: int) -> None:
    """Times protect and verify on two sets of arguments."""

    def unprotect(command: Command) -> None:
        if command[1] == "protect":
            remove(f"{command[2]}.mend")

    table(title, "first", "second", "first over second", "peak")
    for job in ("protect", "verify"):
        commands = [[BITMEND, job, *first], [BITMEND, job, *second]]
        race(commands, 1, unprotect)
        a, b = race(commands, rounds, unprotect)
        row(
            job,
            f"{a.median:.3f} s",
            f"{b.median:.3f} s",
            f"{a.over(b):.2f}x",
            f"{max(a.peak_mib, b.peak_mib)} MiB",
        )


def threads() -> None:
    noise("f", 1024)
    against("1 GiB on one thread, and on two", ["f", "--threads", "1"], ["f", "--threads", "2"], 21)


def size() -> None:
    noise("large", 10240)
    noise("f", 1024)
    against("10 GiB, and 1 GiB", ["large"], ["f"], 7)


def folders() -> None:
    resource.setrlimit(resource.RLIMIT_NOFILE, (256, 256))
    noise("f", 1024)
    os.mkdir("photos")
    subprocess.run(["split", "-b", "4000000", "f", "photos/"], check=True)
    against("1 GiB in files of 4 MB, and in one", ["photos"], ["f"], 11)
    for count in (1_000_000, 100_000):
        for folder in (Path(f"{count}/{i}") for i in range(count // 1000)):
            folder.mkdir(parents=True)
            for i in range(1000):
                (folder / f"{i:03}").write_text(f"{folder!s:12}{i:5}")
    against("1,000,000 tiny files, and 100,000", ["1000000"], ["100000"], 3)
    print(f"\nSidecar: {os.path.getsize('1000000.mend') / 1e6:.0f} bytes a file, with a name of 3.")


def bulk() -> None:
    def speed(job: str, code: list[str], source: str) -> str:
        command = [BITMEND, job, "--code", *code, source, "/dev/null"]
        return f"{256 * MIB / race([command], 5, id)[0].median / 1e9:.2g}"

    noise("f", 256)
    flip = bytes(byte ^ 4 for byte in range(256))
    table("GB/s, 256 MiB", "encode", "decode", "one word in 16 wrong", "every word wrong")
    for name, coded_bytes in [
        ("secded:64", 9),
        ("secded:512", 66),
        ("cyclic:64:0x11021", 10),
        ("cyclic:64:0x11021 --non-separable", 10),
    ]:
        code = name.split()
        subprocess.run([BITMEND, "encode", "-q", "--code", *code, "f", "coded"], check=True)
        speeds = [speed("encode", code, "f"), speed("decode", code, "coded")]
        for step in (16 * coded_bytes, coded_bytes):
            stream = bytearray(Path("coded").read_bytes())
            stream[1::step] = stream[1::step].translate(flip)
            Path("hurt").write_bytes(stream)
            speeds.append(speed("decode", code, "hurt"))
        row(f"`{name}`", *speeds)


def trace() -> None:
    noise("f", 4096)
    table("4 GiB", "bytes read", "reads", "of them under 1 MiB")
    for name, job, hole, is_cold in [
        ("protect, cold", "protect", 0, True),
        ("verify, cold", "verify", 0, True),
        ("repair a 2% hole, cold", "repair", 0.02, True),
        ("repair 100 bytes", "repair", 100 / (4096 * MIB), False),
    ]:
        damage("f", hole=hole)
        if is_cold:
            evict("f")
        remove("log.*")
        calls = "trace=pread64,preadv2,mmap"
        subprocess.run(
            [
                "strace",
                "-ff",
                "-o",
                "log",
                "-s0",
                "-P",
                os.path.abspath("f"),
                "-e",
                calls,
                BITMEND,
                job,
                "-q",
                "f",
            ],
            check=True,
        )
        log = "".join(path.read_text() for path in Path().glob("log.*"))
        waited = [
            int(a or b)
            for a, b in re.findall(r"^pread64.* = (\d+)$|^mmap\(NULL, (\d+)", log, re.MULTILINE)
        ]
        cached = [int(count) for count in re.findall(r"RWF_NOWAIT\) = (\d+)$", log, re.MULTILINE)]
        picked = f", and {len(cached):,} sectors from the cache" if cached else ""
        row(
            name,
            f"{sum(waited + cached) / (4096 * MIB):.3f}x the file",
            f"{len(waited):,}{picked}",
            sum(count < MIB for count in waited),
        )


def main() -> None:
    parts = {"threads": threads, "size": size, "folders": folders, "bulk": bulk, "trace": trace}
    if not set(sys.argv[1:]) <= set(parts):
        sys.exit(__doc__)
    install(["strace", "time"])
    for name in sys.argv[1:] or parts:
        with workshop():
            parts[name]()


if __name__ == "__main__":
    main()
