"""The script that Slicer starts, in whichever Python: ``python start.py FOLDER_FOR_PACKAGES``."""

import os
import sys
from pathlib import Path

if __name__ == "__main__":
    if not (3, 11) <= sys.version_info[:2] <= (3, 13):
        sys.exit(f"NeoSeg needs Python 3.11 to 3.13, and this is {sys.version.split()[0]}.")
    # Slicer's launcher names its ITK plug-ins here, and a SimpleITK with an ITK of its own crashes on loading them.
    os.environ.pop("ITK_AUTOLOAD_PATH", None)
    here = Path(__file__).resolve().parent
    sys.path = [str(here.parent.parent), *(entry for entry in sys.path if Path(entry).resolve() != here)]

    from NeoSegLib.worker.server import serve

    serve(Path(sys.argv[1]))
