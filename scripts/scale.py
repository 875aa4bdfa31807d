#!/usr/bin/env python3
"""How bitmend scales, and how it reads. Prints Markdown tables. Needs 16 GiB of memory and disk.

usage: scripts/scale.py [threads] [size] [folders] [bulk] [nand] [trace]      (default: all)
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


def nand() -> None:
    """Decodes on one core, with a flipped bit in each page. Detects on all."""

    def worn(dump: str, flags: list[str], raw_page: int) -> Command:
        subprocess.run([BITMEND, "nand", "encode", "-q", "image", dump, *flags], check=True)
        raw = bytearray(Path(dump).read_bytes())
        raw[99::raw_page] = bytes(byte ^ 4 for byte in raw[99::raw_page])
        Path(dump).write_bytes(raw)
        return [BITMEND, "nand", "decode", "--threads", "1", dump, "/dev/null", *flags]

    def detection(dump: str) -> str:
        command = ["sh", "-c", f"'{BITMEND}' nand detect {dump} 2> /dev/null || [ $? = 3 ]"]
        return f"{race([command], 3, id)[0].median:.2f} s"

    noise("image", 128)
    table("128 MiB", "GB/s", "against the plain layout", "detection")
    for controller, page, oob, step, ecc, more in [
        ("linux", 2048, 128, 256, "hamming", ""),
        ("ti", 2048, 64, 512, "bch:8", ""),
        ("atmel", 4096, 224, 1024, "bch:24", ""),
        ("broadcom", 2048, 64, 512, "bch:4", ""),
        ("qualcomm", 2048, 64, 512, "bch:4", ""),
        ("allwinner", 2048, 64, 1024, "bch:16", "--scrambled 64"),
        ("gpmi", 2048, 128, 512, "bch:18", ""),
        ("mediatek", 2048, 64, 512, "bch:4", "--scrambled 64"),
    ]:
        flags = f"--page {page} --oob {oob} --ecc {ecc}".split()
        own = [*flags, "--controller", controller, *more.split()]
        own += ["--step", str(step)] * (step == 1024)
        plain = worn("plain", [*flags, "--step", str(step)], page + oob)
        first, second = race([worn("dump", own, page + oob), plain], 9, id)
        speed = f"{128 * MIB / first.median / 1e9:.2g}"
        row(f"{controller} {ecc} {more}", speed, f"{second.over(first):.2f}x", detection("dump"))
    table("detection", "time")
    os.truncate("dump", 2112 << 25)
    row("that last dump, and zeros up to 66 GiB", detection("dump"))
    for raw_page in (2048 + 64, 16384 + 2208):
        noise("noise", 64)
        os.truncate("noise", 2048 * raw_page)
        row(f"noise, in pages of {raw_page} bytes", detection("noise"))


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
    parts = {
        "threads": threads,
        "size": size,
        "folders": folders,
        "bulk": bulk,
        "nand": nand,
        "trace": trace,
    }
    if not set(sys.argv[1:]) <= set(parts):
        sys.exit(__doc__)
    install(["strace", "time"])
    for name in sys.argv[1:] or parts:
        with workshop():
            parts[name]()


if __name__ == "__main__":
    main()
