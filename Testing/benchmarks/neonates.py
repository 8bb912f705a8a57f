"""A folder of labelled scans.

The folder holds ``sub-NN/`` with ``labels.nii.gz`` (FreeSurfer codes) and any of ``T2w``, ``T2w_loose`` and ``T1w``
(``.nii.gz``), and ``ages.txt``, whose lines give a name that ends in NN and the postmenstrual weeks.
"""

import argparse
import re
from pathlib import Path

from NeoSegLib.core.age import Age


def argument_parser(purpose: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        description=purpose, epilog=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("--subjects", nargs="+", metavar="NN")
    return parser


def subjects(args: argparse.Namespace) -> list[tuple[Path, Age]]:
    ages = dict(re.findall(r"(\d+)[\s,]+([\d.]+)\s*$", (args.folder / "ages.txt").read_text(), re.MULTILINE))
    chosen = (path for path in sorted(args.folder.glob("sub-*")) if not args.subjects or path.name[4:] in args.subjects)
    return [(path, Age(float(ages[path.name[4:]]))) for path in chosen]
