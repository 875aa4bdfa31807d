"""What the benchmark scripts share: timing commands in turn, and making and damaging files."""

import mmap
import os
import random
import re
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

MIB = 1 << 20
SECTOR = 4096
ROOT = Path(__file__).resolve().parent.parent
TARGET = ROOT / os.environ.get("CARGO_TARGET_DIR", "target")
BITMEND = str(TARGET / "release/bitmend")

Command = Sequence[str]


@dataclass
class Timing:
    seconds: list[float]
    peak_mib: int
    """The peak of the resident set, which counts the mapped pages of the cache too."""

    @property
    def median(self) -> float:
        return statistics.median(self.seconds)

    def over(self, other: "Timing") -> float:
        """The median, over the rounds, of how many times longer this took."""
        return statistics.median(a / b for a, b in zip(self.seconds, other.seconds, strict=False))


def install(packages: list[str]) -> None:
    """Installs the Debian packages that are missing."""
    if subprocess.run(["dpkg", "-s", *packages], capture_output=True, check=False).returncode:
        sudo = ["sudo"] if os.geteuid() else []
        for arguments in (["update"], ["install", "-y", "--no-install-recommends", *packages]):
            subprocess.run([*sudo, "apt-get", *arguments], check=True, stdout=sys.stderr)


@contextmanager
def workshop() -> Iterator[None]:
    """Builds bitmend, and works in a temporary folder. TMPDIR chooses the disk."""
    subprocess.run(["cargo", "build", "--release", "--locked", "-q"], cwd=ROOT, check=True)
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        yield
        os.chdir(ROOT)


def race(
    commands: Sequence[Command], rounds: int, before: Callable[[Command], object]
) -> list[Timing]:
    """Times the commands in turn, so that a noisy machine slows them alike."""
    timings = [Timing([], 0) for _ in commands]
    for _ in range(rounds):
        for command, timing in zip(commands, timings, strict=True):
            before(command)
            os.sync()
            start = time.perf_counter()
            measured = ["/usr/bin/time", "-f", "%M", "-o", "peak", *command]
            subprocess.run(measured, check=True, stdout=subprocess.DEVNULL)
            timing.seconds.append(time.perf_counter() - start)
            timing.peak_mib = max(timing.peak_mib, int(Path("peak").read_text()) // 1024)
    return timings


def anonymous_mib(command: Command) -> int:
    """The peak of the memory that a command and its children do not share with the page cache.

    It is sampled, which takes time, so this is a run of its own.
    """
    peak = 0
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        while process.poll() is None:
            with suppress(OSError):
                peak = max(peak, anonymous_kib_now(process.pid))
            time.sleep(0.001)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    return peak // 1024


def anonymous_kib_now(pid: int) -> int:
    status = Path(f"/proc/{pid}/status").read_text()
    own = sum(int(kib) for kib in re.findall(r"RssAnon:\s*(\d+)", status))
    children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
    return own + sum(anonymous_kib_now(int(child)) for child in children)


def table(*headings: str) -> None:
    print()
    row(*headings)
    row(*["---"] * len(headings))


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def noise(path: str, mib: int) -> None:
    generator = random.Random(1)
    with open(path, "wb") as file:
        for _ in range(mib):
            file.write(generator.randbytes(MIB))


def remove(pattern: str) -> None:
    for path in Path().glob(pattern):
        path.unlink()


def bring_into_cache(pattern: str) -> None:
    """Some systems drop pages that have lain idle, as they do while a slow peer runs."""
    subprocess.run(["cat", *Path().glob(pattern)], check=True, stdout=subprocess.DEVNULL)


def evict(pattern: str) -> None:
    """Drops files from the page cache."""
    os.sync()
    for path in Path().glob(pattern):
        with path.open("rb") as file:
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def damage(path: str, flips: int = 0, sectors: float = 0, hole: float = 0) -> None:
    """Flips bits, and spoils shares of the file, scattered and in one run. The time stays."""
    generator, before = random.Random(2), os.stat(path)
    with open(path, "r+b") as file, mmap.mmap(file.fileno(), 0) as data:
        count, length = len(data) // SECTOR, int(len(data) * hole)
        for bit in generator.sample(range(8 * len(data)), flips):
            data[bit // 8] ^= 1 << bit % 8
        for sector in generator.sample(range(count), round(count * sectors)):
            data[sector * SECTOR : (sector + 1) * SECTOR] = generator.randbytes(SECTOR)
        data[len(data) // 3 : len(data) // 3 + length] = bytes(length)
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
