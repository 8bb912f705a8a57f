"""Run a command in the checkout's own environment, making that first if need be.

python3 Scripts/run.py neoseg demo demo
python3 Scripts/run.py pytest
"""

import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
ENVIRONMENT = ROOT / ".venv"
PROGRAMS = ENVIRONMENT / ("Scripts" if os.name == "nt" else "bin")


def set_up() -> None:
    wanted, stamp = f"{ROOT}\n{(ROOT / 'pyproject.toml').read_text('utf-8')}", ENVIRONMENT / "installed.txt"
    if stamp.exists() and stamp.read_text("utf-8") == wanted:
        return
    if not (3, 11) <= sys.version_info[:2] <= (3, 13):
        sys.exit(f"NeoSeg needs Python 3.11 to 3.13, and this is {sys.version.split()[0]}.")
    print(f"Installing NeoSeg's packages into {ENVIRONMENT}", file=sys.stderr)
    venv.create(ENVIRONMENT, with_pip=True, symlinks=os.name != "nt")
    install = [str(PROGRAMS / "python"), "-m", "pip", "install", "--quiet", "--editable", ".[dev]"]
    if subprocess.call(install, cwd=ROOT, stdout=sys.stderr):
        sys.exit("The installation failed; see above.")
    stamp.write_text(wanted, "utf-8")


def main() -> int:
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    set_up()
    try:
        return subprocess.call([str(PROGRAMS / sys.argv[1]), *sys.argv[2:]])
    except FileNotFoundError:
        sys.exit(f"{sys.argv[1]} is not a program in {PROGRAMS}.")
    except KeyboardInterrupt:
        return 1


if __name__ == "__main__":
    sys.exit(main())
