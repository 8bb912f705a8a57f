"""Accuracy, time and memory of patch fusion on labelled T2 scans. Linux only. Each part prints its own table."""

import argparse
import shutil
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from neonates import ATLASES, argument_parser, subjects
from speed import timed

import neoseg
from NeoSegLib.algorithms.simulate.motion import with_motion
from NeoSegLib.cli.library import summary
from NeoSegLib.core.parameters import Parameters
from NeoSegLib.stages.common.threads import using_threads
from NeoSegLib.stages.evaluate import evaluate

SCORED = ("cortex", "white matter", "deep grey matter", "ventricles", "cerebellum")


class Bench:
    def __init__(self, args: argparse.Namespace) -> None:
        self.args, self.work = args, args.work
        everyone = subjects(argparse.Namespace(folder=args.folder, subjects=None))
        self.ages = {folder.name: age for folder, age in everyone}
        self.targets = [folder for folder, _ in subjects(args) if folder.name not in ATLASES]

    def library(self, name: str, members: list[str]) -> Path:
        for member in members:
            if not (case := self.work / "cases" / member).exists():
                t2, labels = (self.args.folder / member / f"{name}.nii.gz" for name in ("T2w", "labels"))
                neoseg.import_labels(case, scheme="freesurfer", pma=self.ages[member].pma_weeks, t2=t2, labels=labels)
        if not (self.work / name).exists():
            neoseg.Library(self.work / name).add(*(self.work / "cases" / member for member in members))
        return self.work / name

    def run(self, target: Path, library: Path) -> list[float]:
        """Dice, seconds and GB of a whole process."""
        age = self.ages[target.name]
        with tempfile.TemporaryDirectory() as case:
            command: list[str | Path] = [sys.executable, "-m", "NeoSegLib.cli", "segment", "-o", case]
            cost = timed([*command, "--t2", target / "T2w.nii.gz", "--pma", str(age.pma_weeks), "--library", library])
            row = [*_dice(Path(case), target), *cost]
            _show(f"{library.name} {target.name} {[warning.code for warning in neoseg.Case(case).warnings]}", row)
        return row

    def sizes(self) -> None:
        """With the first 1, 3 and 8 atlases, and with all 13 others: a scan is left out of its own library."""
        for count in self.args.atlases:
            library = self.library(f"library-{count}", ATLASES[:count] if count <= 8 else list(self.ages))
            _show(
                f"mean with {count}", np.mean([self.run(target, library) for target in self.targets], axis=0).tolist()
            )

    def hundred(self) -> None:
        """The cost of a large library, which is made of copies."""
        small, large = self.library("library-13", list(self.ages)), self.work / "library-100"
        if not large.exists():
            shutil.copytree(small, large)
            for number in range(100 - len(self.ages)):
                shutil.copytree(small / ATLASES[number % len(ATLASES)], large / f"copy-{number}")
        for library in (small, large, small, large):
            self.run(self.targets[0], library)

    def peer(self) -> None:
        library, script = self.library("library-8", ATLASES), Path(__file__).with_name("ants_fusion_peer.py")
        for target in self.targets:
            ours, output = self.run(target, library), self.work / f"peer-{target.name}.nii.gz"
            atlases = [self.args.folder / name for name in ATLASES]
            seconds, gb = timed([self.args.peer_python, script, target / "T2w.nii.gz", output, *atlases])
            _show(f"peer {target.name}", [*_dice(output, target), seconds, gb])
            print(f"NeoSeg is {seconds / ours[-2]:.1f} times as fast")

    def leave_one_out(self) -> None:
        library = self.library("library-13", list(self.ages))
        disturb = partial(with_motion, size=self.args.motion) if self.args.motion else None
        with using_threads(self.args.threads):
            print(summary(evaluate(library, None, Parameters(), disturb=disturb)))


def _dice(found: Path, target: Path) -> list[float]:
    scores = neoseg.compare(found, target / "labels.nii.gz")
    return [scores[group].dice for group in SCORED]


def _show(name: str, row: list[float]) -> None:
    print(name, *(f"{dice:.3f}" for dice in row[:-2]), f"{row[-2]:.1f} s {row[-1]:.2f} GB", flush=True)


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("work", type=Path, help="a folder for the imported cases and libraries, which are used again")
    parser.add_argument("part", choices=("sizes", "hundred", "peer", "leave-one-out"))
    parser.add_argument("--atlases", type=int, nargs="+", choices=(1, 3, 8, 13), default=(1, 3, 8, 13))
    parser.add_argument("--peer-python", type=Path, help="the Python of an environment with antspyx")
    parser.add_argument("--motion", type=float, default=0, help="for leave-one-out, in millimetres and degrees")
    parser.add_argument("--threads", type=int, help="for leave-one-out")
    args = parser.parse_args()
    print("Dice of", ", ".join(SCORED))
    getattr(Bench(args), args.part.replace("-", "_"))()


if __name__ == "__main__":
    main()
