"""The copy of the case that is embedded in the scene, so that a saved scene opens on another machine.

The copy is two archives, each in a text node. Slicer gives no notice before it saves a scene, so they are brought up
to date after every change.
"""

from pathlib import Path

from NeoSegLib.worker.protocol.segmentation import ArchivePart

from .roles import Role
from .storage import State

_ROLES: dict[ArchivePart, Role] = {"run": Role.EMBEDDED_RUN, "state": Role.EMBEDDED_STATE}


def embed(state: State, archives: dict[ArchivePart, Path]) -> None:
    """Move these files into the scene."""
    for part, file in archives.items():
        node, made = state.ensure_node(_ROLES[part], "vtkMRMLTextNode", f"NeoSeg case {part}", listed=False)
        if made:
            node.SetForceCreateStorageNode(node.CreateStorageNodeAlways)
        node.SetText(file.read_text("ascii"))
        file.unlink()


def is_whole(state: State) -> bool:
    return all(state.node(role) is not None for role in _ROLES.values())


def write(state: State, folder: Path) -> list[Path]:
    """Write the archives that the scene has into ``folder``, and return their files."""
    files = []
    for part, role in _ROLES.items():
        if (node := state.node(role)) is not None:
            files.append(folder / f"{part}.txt")
            files[-1].write_text(node.GetText() or "", "utf-8")
    return files
