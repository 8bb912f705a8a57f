"""Slicer reverses the slices of a left-handed volume, such as an LAS file, whenever it loads one.

So a node may hold the same voxels in the same places as its file or its case, but in the other order.
"""

from pathlib import Path
from typing import Any

import numpy as np
import slicer

from NeoSegLib.core.volume import Grid, Volume

from .volumes import volume_of


def in_order_of(volume: Volume, grid: Grid) -> Volume:
    """Return the volume with its slices reversed if it has the other handedness than ``grid``."""
    if np.linalg.det(volume.voxel_to_ras) * np.linalg.det(grid.voxel_to_ras) > 0:
        return volume
    reversal = np.diag([1.0, 1.0, -1.0, 1.0])
    reversal[2, 3] = volume.data.shape[2] - 1
    return Volume(volume.data[:, :, ::-1], volume.voxel_to_ras @ reversal)


def as_in_its_file(node: Any) -> Volume:
    """Return a node's volume on the grid of the file that it was loaded from, if it still has that file's geometry."""
    volume, storage = volume_of(node), node.GetStorageNode()
    if storage is None or storage.GetNumberOfFileNames() > 1 or not Path(storage.GetFileName() or "").is_file():
        return volume
    stored, reader = slicer.vtkMRMLScalarVolumeNode(), slicer.vtkMRMLVolumeArchetypeStorageNode()
    reader.SetFileName(storage.GetFileName())
    reader.SetSingleFile(True)
    reader.SetForceRightHandedIJKCoordinateSystem(False)
    if not reader.ReadData(stored):
        return volume
    ordered = in_order_of(volume, grid := volume_of(stored).grid)
    return ordered if ordered.grid.matches(grid) else volume
