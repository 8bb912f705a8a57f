"""Conversions between the engine's ``Volume``, which is indexed i, j, k, and Slicer's images and nodes."""

from typing import Any

import numpy as np
import slicer
import vtk
from numpy.typing import ArrayLike
from vtk.util import numpy_support

from NeoSegLib.core.volume import Volume
from NeoSegLib.worker.protocol.messages import VolumeFile


def received(sent: VolumeFile) -> Volume:
    """Read a volume that the worker has sent, and delete its file."""
    data = np.load(sent.file, allow_pickle=False)
    sent.file.unlink()
    return Volume(data.view(np.uint8) if data.dtype == bool else data, np.array(sent.voxel_to_ras))


def fill_image(image: Any, data: np.ndarray) -> None:
    image.SetDimensions(*data.shape)
    image.GetPointData().SetScalars(numpy_support.numpy_to_vtk(data.ravel(order="F"), deep=True))


def fill_node(node: Any, volume: Volume) -> None:
    image = vtk.vtkImageData()
    fill_image(image, volume.data)
    node.SetIJKToRASMatrix(slicer.util.vtkMatrixFromArray(volume.voxel_to_ras))
    node.SetAndObserveImageData(image)


def add_volume(scene: Any, class_name: str, name: str, volume: Volume) -> Any:
    node = scene.AddNewNodeByClass(class_name, scene.GetUniqueNameByString(name))
    fill_node(node, volume)
    node.CreateDefaultDisplayNodes()
    return node


def volume_of(node: Any) -> Volume:
    """Return a node's volume in its own space, before any parent transform. The array is the node's, not a copy."""
    matrix = vtk.vtkMatrix4x4()
    node.GetIJKToRASMatrix(matrix)
    return Volume(slicer.util.arrayFromVolume(node).T, slicer.util.arrayFromVTKMatrix(matrix))


def to_world(node: Any, points_ras: ArrayLike, inverse: bool = False) -> np.ndarray:
    """Map points of shape (n, 3) from the node's space to the world's, or back. The transforms need not be linear."""
    transform, ends = vtk.vtkGeneralTransform(), (node.GetParentTransformNode(), None)
    slicer.vtkMRMLTransformNode.GetTransformBetweenNodes(*(ends[::-1] if inverse else ends), transform)
    return np.array([transform.TransformPoint(point) for point in np.asarray(points_ras, float).tolist()])
