"""Measure every figure of docs/results.md again. It takes one to two hours on two cores. Linux only.

Each step's output is kept as WORK/figures/NAME.txt, and a step that is there is not repeated, so a run that was stopped
can be continued. After a change to NeoSeg, give a new WORK. Steps that measure no time run side by side, with one
thread each. The others then run alone, so let nothing else run on the machine. docs/results.md describes the folders.
"""

import argparse
import os
import subprocess
import sys
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from neonates import HELD_OUT

HERE = Path(__file__).resolve().parent
ADULTS_HELD_OUT = ("04", "05", "06", "07", "08", "09", "10", "11", "12")


@dataclass(frozen=True)
class Step:
    name: str
    command: Sequence[object]
    """A script in this folder, and its arguments."""
    is_timed: bool = False


def steps(neonates: Path, data: Path, work: Path, peer_python: Path | None) -> list[Step]:
    """No two untimed steps write to one folder. The longest come first, so that they end at about the same time."""
    six, three, adults = (("--subjects", *own) for own in (HELD_OUT, HELD_OUT[1::2], ADULTS_HELD_OUT))
    infants, peer = data / "infants", ("--peer-python", peer_python) if peer_python else ()
    real_six_months = infants / "06m_T1w.nii.gz", infants / "06m_T2w.nii.gz", work / "six-months.png"
    atlas_40_weeks = ("--peer-atlas", neonates / "population" / "40w")
    return [
        Step("network", ("robustness.py", neonates, work / "network")),
        Step("guidance", ("guidance.py", neonates, work / "guidance", "real", *six, "--measure", "guide", "harm")),
        Step("atlas", ("robustness.py", neonates, work / "atlas", "--set", "prior=atlas")),
        Step(
            "joint", ("joint.py", neonates, work / "joint", "6m", "--subjects", "09", "12", "--measure", "segmentation")
        ),
        Step("parcels-adults", ("parcels.py", data / "adult-parcels", work / "adults", "adults", *adults)),
        Step("parcels-neonates", ("parcels.py", neonates, work / "parcels", "neonates", *six)),
        Step(
            "parts", ("accuracy.py", neonates, *six, "--inputs", "t2", "both", "loose", "--extras", "steps", "turned")
        ),
        Step("other-scans", ("other_scans.py", neonates, data)),
        Step("lesions", ("lesions.py", neonates, *six)),
        Step("stacks", ("stacks.py", neonates, *six)),
        Step("restless-stacks", ("stacks.py", neonates, *six, "--restless")),
        Step("lengths", ("measures.py", neonates, *six)),
        Step("centiles", ("measures.py", neonates, "--upright")),
        Step("norms", ("../../Scripts/fit_norms.py", data / "norms", "-o", work / "norms.json")),
        Step("six-months", ("six_months_real.py", *real_six_months)),
        Step("parcels-mcrib", ("parcels.py", neonates, work / "mcrib", "mcrib")),
        Step("dhcp", ("surfaces.py", data / "neonatal-surfaces", work, "dhcp")),
        Step("false-positives", ("cohort.py", neonates, work, "false_positives")),
        *(
            Step(name, command, is_timed=True)
            for name, command in {
                "speed": ("speed.py", neonates / "sub-03" / "T2w.nii.gz", *peer, *atlas_40_weeks),
                "surfaces": ("surfaces.py", neonates, work / "surfaces", "own", *six),
                "corrections": ("corrections.py", neonates, *six),
                "fusion": ("fusion.py", neonates, work / "fusion", "sizes", "--atlases", "8"),
                "parcels-child": ("parcels.py", neonates, work / "parcels", "children", "--subjects", "08"),
                "cohort": ("cohort.py", neonates, work / "cohort", "workers", "--workers", "2"),
                "planning": ("cohort.py", neonates, work / "cohort", "planning"),
                "vertices": ("cohort.py", neonates, work / "cohort", "vertices"),
                "register": ("guidance.py", neonates, work / "guidance", "real", *six, "--measure", "register", *peer),
                "review-page": ("review_page.py", *(work / "surfaces" / "own" / f"sub-{x}" for x in HELD_OUT[:2])),
                "fusion-peer": ("fusion.py", neonates, work / "fusion", "peer", *three, *peer),
            }.items()
            if peer or name != "fusion-peer"
        ),
    ]


def succeeds(step: Step, figures: Path) -> bool:
    if (file := figures / f"{step.name}.txt").exists():
        return True
    script, *arguments = map(str, step.command)
    threads = {} if step.is_timed else {"NUMBA_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    # pip compiles the bytecode of a user's packages and of the peer's. The checkout's packages get theirs on first use.
    environment = os.environ | threads | {"PYTHONDONTWRITEBYTECODE": ""}
    started, unfinished = time.monotonic(), file.with_suffix(".part")
    with unfinished.open("w") as output:
        command = [sys.executable, str(HERE / script), *arguments]
        status = subprocess.call(command, stdout=output, stderr=subprocess.STDOUT, env=environment)
    result = f"failed; see {unfinished}" if status else unfinished.replace(file)
    print(f"{step.name}, {(time.monotonic() - started) / 60:.0f} min: {result}", flush=True)
    return not status


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    for name in ("neonates", "data", "work"):
        parser.add_argument(name, type=lambda text: Path(text).resolve())
    parser.add_argument("--peer-python", type=Path, help="the Python of an environment with antspyx")
    parser.add_argument("--only", nargs="+", metavar="NAME", help="the steps to run; the default is all")
    args = parser.parse_args()
    every = steps(args.neonates, args.data, args.work, args.peer_python)
    if unknown := set(args.only or ()) - {step.name for step in every}:
        parser.error(f"no step is called {min(unknown)}; they are {', '.join(step.name for step in every)}")
    chosen = [step for step in every if not args.only or step.name in args.only]
    (figures := args.work / "figures").mkdir(parents=True, exist_ok=True)
    with ThreadPoolExecutor(min(os.cpu_count() or 1, 4)) as pool:
        outcomes = list(pool.map(lambda step: succeeds(step, figures), [x for x in chosen if not x.is_timed]))
    outcomes += [succeeds(step, figures) for step in chosen if step.is_timed]
    return int(not all(outcomes))


if __name__ == "__main__":
    sys.exit(main())
