"""The real programs that check DICOM objects: dciodvfy, dcmqi, and an Orthanc archive."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

import pydicom

from NeoSegLib.io.images import read_mask
from slurm_support import until

SCANNER = {
    "PatientName": "Müller^Zoë", "SpecificCharacterSet": "ISO_IR 100", "PatientID": "ID-4711", "PatientSex": "F",
    "PatientBirthDate": "20191225", "AccessionNumber": "A1", "StudyID": "1", "FrameOfReferenceUID": "1.2.3.9",
}  # fmt: skip
"""The tags that a scanner's files have besides those of ``dicom_support``."""


def program(name):
    found = shutil.which(
        name, path=os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"], "/usr/sbin"])
    )
    assert found, f"{name} is missing. 'python3 Scripts/run.py pytest' installs it."
    return found


def errors_in(file):
    done = subprocess.run([program("dciodvfy"), file], capture_output=True, text=True, errors="replace", check=False)
    assert done.stderr.strip(), "dciodvfy names the kind of each object that it has read"
    return [line for line in done.stderr.splitlines() if line.startswith(("Error", "Abort"))]


def read_by_dcmqi(file, folder):
    """Each segment's mask as a volume, by its label."""
    folder.mkdir()
    command = [program("segimage2itkimage"), "--inputDICOM", file, "--outputDirectory", folder, "-t", "nii", "-p", "s"]
    subprocess.run(command, capture_output=True, check=True)
    segments = [x for own in json.loads((folder / "s-meta.json").read_bytes())["segmentAttributes"] for x in own]
    files = sorted(folder.glob("s-*.nii.gz"), key=lambda path: int(path.name[2:-7]))
    return {x["SegmentLabel"]: read_mask(path).volume for x, path in zip(segments, files, strict=True)}


class Archive:
    """Orthanc 1.10 listens on every address and has no setting for one. socket_wrapper gives it and its clients a
    loopback network of their own, made of sockets in a folder."""

    ADDRESS = ("127.0.0.1", "4242")

    def __init__(self, top):
        self.top = top
        self.environment = os.environ | {"LD_PRELOAD": "libsocket_wrapper.so", "SOCKET_WRAPPER_DIR": str(top)}
        self.environment["SOCKET_WRAPPER_MTU"] = "32768"  # DCMTK must write each message in one piece

    def call(self, name, *options, files=()):
        command = [program(name), *options, *self.ADDRESS, *files]
        return subprocess.run(command, env=self.environment, check=False).returncode == 0

    def store(self, files):
        assert self.call("storescu", "--required", files=files)

    def find(self, level, *keys):
        answers = Path(tempfile.mkdtemp(dir=self.top))
        query = (part for key in (f"QueryRetrieveLevel={level}", *keys) for part in ("-k", key))
        assert self.call("findscu", "--study", "--extract", "--output-directory", answers, *query)
        return [pydicom.dcmread(file) for file in sorted(answers.iterdir())]


@contextmanager
def running_orthanc():
    with tempfile.TemporaryDirectory(prefix="pacs") as folder:  # a socket's path must be short
        archive, top = Archive(Path(folder)), Path(folder)
        probe = [sys.executable, "-c", "print(open('/proc/self/maps').read())"]
        assert b"libsocket_wrapper" in subprocess.check_output(probe, env=archive.environment), "install it first"
        settings = {"StorageDirectory": folder, "HttpServerEnabled": False, "DicomAlwaysAllowFind": True}
        (top / "orthanc.json").write_text(json.dumps(settings | {"DefaultEncoding": "Utf8"}))
        with (top / "log").open("w") as log:
            process = subprocess.Popen([program("Orthanc"), top / "orthanc.json"], env=archive.environment, stderr=log)
        try:
            until(lambda: archive.call("echoscu"), 60)
            yield archive
        finally:
            process.terminate()
            process.wait()
