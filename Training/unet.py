"""The network, and its passage to and from the ONNX file that NeoSeg ships."""

import warnings
from itertools import pairwise
from pathlib import Path

import onnx
import torch
from onnx import numpy_helper
from torch import Tensor, nn
from torch.nn import functional

from NeoSegLib.algorithms.network.inputs import CODES, CONTEXT_CHANNELS, IMAGE_CHANNELS, STRIDE

WIDTHS = (16, 32, 64, 96)
"""The channels at each resolution. Multiples of 16 are the fastest on a CPU."""
_OPSET, _IR_VERSION = 17, 8  # old enough for the oldest onnxruntime that NeoSeg accepts


class Residual(nn.Module):
    """Two convolutions whose result is added to their input. The second starts at zero.

    Between them, the channels of each voxel are normalised, without which most units fall silent for good. No other
    voxel takes part in that, so the result does not depend on the size of the box that is computed.
    """

    def __init__(self, width: int) -> None:
        super().__init__()
        self.first, self.second = (nn.Conv3d(width, width, 3, padding=1) for _ in range(2))
        nn.init.zeros_(self.second.weight)

    def forward(self, x: Tensor) -> Tensor:
        inner = self.first(x).permute(0, 2, 3, 4, 1)
        return x + self.second(functional.layer_norm(inner, (self.first.out_channels,)).relu().permute(0, 4, 1, 2, 3))


class UNet(nn.Module):
    """A U-Net of four resolutions, which adds where others concatenate, and does little at the costly finest one."""

    def __init__(self) -> None:
        super().__init__()
        pairs = list(pairwise(WIDTHS))
        self.stem = nn.Conv3d(IMAGE_CHANNELS, WIDTHS[0], 3, padding=1)
        self.context = nn.Conv3d(CONTEXT_CHANNELS, WIDTHS[1], 1)
        self.down = nn.ModuleList(nn.Conv3d(fine, coarse, 2, stride=2) for fine, coarse in pairs)
        self.encode = nn.ModuleList(Residual(width) for width in WIDTHS[1:])
        self.up = nn.ModuleList(nn.ConvTranspose3d(coarse, fine, 2, stride=2) for fine, coarse in pairs)
        self.decode = nn.ModuleList(Residual(width) for width in WIDTHS[1:3])
        self.last = nn.Conv3d(WIDTHS[0], WIDTHS[1], 3, padding=1)
        self.head = nn.Conv3d(WIDTHS[1], len(CODES), 1)
        self.coarse_head = nn.Conv3d(WIDTHS[1], len(CODES), 1)
        with torch.no_grad():
            for layer in self.up:  # each starts as a plain enlargement, which leaves no chequered pattern
                layer.weight.copy_(layer.weight[..., :1, :1, :1].clone())
            for layer in (self.stem, self.context, self.last, *self.down):
                nn.init.kaiming_normal_(layer.weight, nonlinearity="linear")

    def forward(self, images: Tensor, context: Tensor) -> tuple[Tensor, Tensor]:
        """Return two parts of the logits of ``CODES``, at the full resolution and at half of it.

        The caller adds them, because onnxruntime enlarges a volume slowly.
        """
        full, coarse = self.features(images, context)
        return self.head(self.last(full).relu()), coarse

    def features(self, images: Tensor, context: Tensor) -> tuple[Tensor, Tensor]:
        """Return the input of the last convolution, and the logits at half the resolution, which it refines."""
        full = self.stem(images)
        half = self.encode[0](self.down[0](full.relu()) + self.context(context))
        quarter = self.encode[1](self.down[1](half))
        eighth = self.encode[2](self.down[2](quarter))
        quarter = self.decode[1](quarter + self.up[2](eighth))
        half = self.decode[0](half + self.up[1](quarter))
        return (full + self.up[0](half)).relu(), self.coarse_head(half)

    def on_lattice(self, full: Tensor, coarse: Tensor, first: tuple[int, ...]) -> Tensor:
        """Return the logits at every second voxel from ``first``, whose indices are 0 or 1, given the ``features``.

        Neighbouring voxels teach nearly the same, so training saves most of the finest level's cost in this way. An
        axis that starts at 1 lacks its last voxel.
        """
        last = functional.conv3d(full, self.last.weight, self.last.bias, 2, tuple(1 - index for index in first))
        return self.head(last.relu()) + coarse[..., : last.shape[2], : last.shape[3], : last.shape[4]]


def export(network: UNet, file: Path) -> None:
    """Write the network as ONNX. It takes a box of any size whose sides are multiples of ``STRIDE``."""
    side = 2 * STRIDE
    inputs = torch.zeros(1, IMAGE_CHANNELS, side, side, side), torch.zeros(1, CONTEXT_CHANNELS, *(side // 2,) * 3)
    free = {name: {axis: f"{name}_{axis}" for axis in (2, 3, 4)} for name in ("images", "context", "fine", "coarse")}
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        torch.onnx.export(
            network,
            inputs,
            file,
            input_names=["images", "context"],
            output_names=["fine", "coarse"],
            dynamic_axes=free,
            opset_version=_OPSET,
            dynamo=False,
        )
    model = onnx.load(file)
    model.ir_version = _IR_VERSION
    onnx.save(model, file)


def load_weights(network: UNet, file: Path) -> None:
    """Give the network the weights of a file that ``export`` wrote."""
    stored = {each.name: torch.tensor(numpy_helper.to_array(each)) for each in onnx.load(file).graph.initializer}
    network.load_state_dict({name: stored[name] for name in network.state_dict()})
