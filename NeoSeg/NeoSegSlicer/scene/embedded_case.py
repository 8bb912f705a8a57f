"""The scene's own copy of the case, which lets a saved scene open on another machine.

Slicer gives no notice before it saves a scene, so the copy is brought up to date after every change.
"""

from pathlib import Path

from .state import State

_PARTS = ("run", "state")


def keep(state: State, files: dict[str, str]) -> None:
    for part, file in files.items():
        node, made = state.own_node(_role(part), "vtkMRMLTextNode", f"NeoSeg case {part}", listed=False)
        if made:
            node.SetForceCreateStorageNode(node.CreateStorageNodeAlways)
        node.SetText(Path(file).read_text("ascii"))
        Path(file).unlink()


def is_whole(state: State) -> bool:
    return all(state.node(_role(part)) is not None for part in _PARTS)


def write(state: State, folder: Path) -> list[str]:
    files = []
    for part in _PARTS:
        if (node := state.node(_role(part))) is not None:
            files.append(folder / f"{part}.txt")
            files[-1].write_text(node.GetText() or "", "utf-8")
    return [str(file) for file in files]


def _role(part: str) -> str:
    return f"carried_{part}"
