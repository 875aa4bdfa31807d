#!/usr/bin/env python3
"""Installs the peers on Debian, and compares bitmend with them. Prints Markdown tables.

usage: scripts/compare.py [warm] [cold] [damage] [kernels]      (default: all)

`warm` also draws docs/performance.svg.
"""

import bisect
import filecmp
import shutil
import subprocess
import sys
from pathlib import Path

from measure import (
    BITMEND,
    ROOT,
    TARGET,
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

ROUNDS = 7
# par2's default, and the count at which about the most recovery blocks fit beside its index.
PAR2_BLOCKS = (2000, 16384)
TURBO = "par2cmdline-turbo"
# By its full path, since turbo may be on PATH under the same name.
DEBIAN_PAR2 = "/usr/bin/par2"


def turbo() -> str:
    folder = TARGET / "peers"
    if not folder.exists():
        pip = [sys.executable, "-m", "pip", "install", "-q", "--target", str(folder), TURBO]
        subprocess.run(pip, check=True, stdout=sys.stderr)
    return str(folder / "par2/binaries/par2")


def size(pattern: str) -> int:
    return sum(path.stat().st_size for path in Path().glob(pattern))


def commands(job: str, par2: str) -> list[Command]:
    verb = {"protect": ["c", "-r5"], "verify": ["v"], "repair": ["r"]}[job]
    return [[BITMEND, job, "data"], [par2, *verb, "-q", "data.par2", "data"]]


def unprotect(command: Command) -> None:
    if command[1] in ("protect", "c"):
        remove("data.mend" if command[0] == BITMEND else "data.*par2")


def warm() -> None:
    noise("data", 1024)
    bars: list[tuple[str, float, float]] = []
    table("1 GiB, warm", "bitmend", "peak", "peer", "its time", "its peak", "bitmend is")
    for name, flips, hole in [
        ("protect", 0, 0),
        ("verify", 0, 0),
        ("repair one bit", 1, 0),
        ("repair a 2% hole", 0, 0.02),
    ]:
        job = name.split()[0]

        def prepare(command: Command, flips: int = flips, hole: float = hole) -> None:
            unprotect(command)
            remove("data.1")
            if flips or hole:
                damage("data", flips=flips, hole=hole)

        # par2 repairs into a new file with a new time, which bitmend would take for an edit.
        ours, theirs = commands(job, turbo())
        others = {"cat": ["cat", "data"], "b3sum": ["b3sum", "data"]} if job == "verify" else {}
        own, *peers = race(
            [[*ours, *["--force"] * (job == "repair")], theirs, *others.values()], ROUNDS, prepare
        )
        bars.append((name, own.median, peers[0].median))
        for peer, timing in zip([TURBO, *others], peers, strict=True):
            figures = (
                f"{timing.median:.2f} s",
                f"{timing.peak_mib} MiB",
                f"{timing.over(own):.2f}x as fast",
            )
            row(name, f"{own.median:.3f} s", f"{own.peak_mib} MiB", peer, *figures)
        if job != "repair":
            (plain,) = race(commands(job, DEBIAN_PAR2)[1:], 1, prepare)
            figures = (
                f"{plain.median:.1f} s",
                f"{plain.peak_mib} MiB",
                f"{plain.median / own.median:.0f}x as fast",
            )
            row(name, f"{own.median:.3f} s", f"{own.peak_mib} MiB", "par2", *figures)
    print(
        f"\nSidecar: {size('data.mend') / size('data'):.2%}. par2 files: {size('data.*par2') / size('data'):.2%}."
    )
    chart(bars)


def chart(bars: list[tuple[str, float, float]]) -> None:
    scale = 420 / max(theirs for _, _, theirs in bars)
    parts = ['<text x="130" y="20" font-weight="bold">Seconds for 1 GiB in the page cache</text>']
    for index, (name, ours, theirs) in enumerate(bars):
        top = 34 + 44 * index
        parts.append(f'<text x="122" y="{top + 21}" text-anchor="end">{name}</text>')
        for y, who, seconds, fill in [
            (top, "bitmend", ours, "#0072b2"),
            (top + 17, TURBO, theirs, "#b0b0b0"),
        ]:
            parts.append(
                f'<rect x="130" y="{y}" width="{seconds * scale:.0f}" height="15" fill="{fill}"/>'
            )
            parts.append(
                f'<text x="{135 + seconds * scale:.0f}" y="{y + 12}">{seconds:.2f} {who}</text>'
            )
    start = '<svg xmlns="http://www.w3.org/2000/svg" width="720" height="214" font-family="sans-serif" font-size="12">'
    lines = [start, '<rect width="100%" height="100%" fill="white"/>', *parts, "</svg>\n"]
    (ROOT / "docs/performance.svg").write_text("\n".join(lines))


def cold() -> None:
    def prepare(command: Command) -> None:
        unprotect(command)
        evict("data*")

    noise("data", 1024)
    table("1 GiB, cold", "bitmend", "cat", TURBO, "speed of cat", "speed of turbo")
    for job in ("protect", "verify"):
        ours, theirs, cat = race([*commands(job, turbo()), ["cat", "data"]], ROUNDS, prepare)
        times = [f"{timing.median:.2f} s" for timing in (ours, cat, theirs)]
        row(job, *times, f"{cat.over(ours):.2f}x", f"{theirs.over(ours):.1f}x")


def par2_as_large_as_sidecar(blocks: int) -> None:
    """Makes one volume with the fewest recovery blocks that take as many bytes as the sidecar."""

    def create(count: int) -> int:
        remove(f"p{blocks}.*")
        command = [turbo(), "c", "-q", "-n1", f"-b{blocks}", f"-c{count}", f"p{blocks}.par2"]
        subprocess.run([*command, "data"], check=True, stdout=subprocess.DEVNULL)
        return size(f"p{blocks}.*")

    # par2 repeats its index more often as the count grows, so the size is found by trial.
    create(bisect.bisect_left(range(blocks // 8), size("data.mend"), lo=1, key=create))


def damage_survived() -> None:
    noise("good", 128)
    shutil.copy2("good", "data")
    subprocess.run([BITMEND, "protect", "-q", "data"], check=True)
    repairs = [[BITMEND, "repair", "data"]]
    for blocks in PAR2_BLOCKS:
        par2_as_large_as_sidecar(blocks)
        repairs.append([turbo(), "r", "-q", f"p{blocks}.par2"])
    table("damage to 128 MiB", "bitmend", *[f"par2, {n:,} blocks" for n in PAR2_BLOCKS])
    row(
        "size of the parity files",
        *[
            f"{size(name) / size('data'):.2%}"
            for name in ("data.mend", *[f"p{n}.*" for n in PAR2_BLOCKS])
        ],
    )
    cases = [
        (f"{flips:,} flipped bits", flips, 0.0, 0.0)
        for flips in (100, 1000, 10_000, 50_000, 100_000)
    ]
    cases += [(f"{share:.1%} of sectors, scattered", 0, share, 0) for share in (0.002, 0.02, 0.045)]
    cases += [(f"one hole of {share:.1%}", 0, 0, share) for share in (0.045, 0.055)]
    for name, flips, sectors, hole in cases:
        verdicts = []
        for repair in repairs:
            remove("data.1")
            shutil.copy2("good", "data")
            damage("data", flips, sectors, hole)
            subprocess.run(repair, capture_output=True, check=False)
            filecmp.clear_cache()
            verdicts.append(
                "mended" if filecmp.cmp("data", "good", shallow=False) else "not mended"
            )
        row(name, *verdicts)


def kernels() -> None:
    print(flush=True)
    subprocess.run(["cargo", "bench", "-q", "--locked", "--bench", "ratios"], cwd=ROOT, check=True)


def main() -> None:
    parts = {"warm": warm, "cold": cold, "damage": damage_survived, "kernels": kernels}
    if not set(sys.argv[1:]) <= set(parts):
        sys.exit(__doc__)
    install(["par2", "b3sum", "libisal-dev", "libliquid-dev", "time"])
    for name in sys.argv[1:] or parts:
        with workshop():
            parts[name]()


if __name__ == "__main__":
    main()
