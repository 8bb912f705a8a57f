"""Whole-process time and memory of ``neoseg segment`` beside ANTsPy's N4, SyN and Atropos, in turn. Linux only."""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path


def timed(command: list[str | Path], **environment: str) -> tuple[float, float]:
    """Seconds, and peak memory in GB."""
    started = time.perf_counter()
    process = subprocess.Popen(
        command, env=os.environ | environment, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"failed: {' '.join(map(str, command))}")
    return time.perf_counter() - started, usage.ru_maxrss * 1024 / 1e9


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scan", type=Path, help="a stripped neonatal T2 scan")
    parser.add_argument("--pma", default="40")
    parser.add_argument("--peer-python", type=Path, required=True, help="the Python of an environment with antspyx")
    parser.add_argument("--peer-atlas", type=Path, required=True, help="see ants_peer.py")
    parser.add_argument("--runs", type=int, default=3)
    args = parser.parse_args()

    with tempfile.TemporaryDirectory() as scratch:
        ours: list[str | Path] = [
            sys.executable,
            "-m",
            "NeoSegLib.cli",
            "segment",
            "--t2",
            args.scan,
            "--pma",
            args.pma,
        ]
        peer = [
            args.peer_python,
            Path(__file__).with_name("ants_peer.py"),
            args.scan,
            args.peer_atlas,
            f"{scratch}/peer.nii.gz",
        ]
        cache = f"{scratch}/numba"
        print(
            "first run, compiling: {:.1f} s, {:.2f} GB".format(
                *timed([*ours, "-o", f"{scratch}/first"], NUMBA_CACHE_DIR=cache)
            )
        )
        ratios = []
        for run in range(args.runs):
            seconds, gb = timed([*ours, "-o", f"{scratch}/{run}"], NUMBA_CACHE_DIR=cache)
            peer_seconds, peer_gb = timed(peer, ITK_GLOBAL_DEFAULT_NUMBER_OF_THREADS=str(os.cpu_count()))
            ratios.append(peer_seconds / seconds)
            print(f"NeoSeg {seconds:.1f} s, {gb:.2f} GB; peer {peer_seconds:.1f} s, {peer_gb:.2f} GB", flush=True)
    print(f"NeoSeg is {statistics.median(ratios):.1f} times as fast (median of {args.runs})")


if __name__ == "__main__":
    main()
