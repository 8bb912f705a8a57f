"""The optimiser: Muon (Jordan and others, 2024) for the inner convolutions, and Adam for the other weights.

PyTorch's own Muon takes only matrices, and computes in bfloat16, which many CPUs emulate slowly.
"""

import torch
from torch import Tensor, nn

_MOMENTUM, _WEIGHT_DECAY = 0.9, 0.03
_QUINTIC, _ITERATIONS = (3.4445, -4.7750, 2.0315), 5
_ADAM_STEP_RMS = 0.2  # an update is scaled to the size of Adam's, so that one learning rate serves both
_OUTER_RATE = 2.0  # the outer layers have few inputs, so their weights are larger
_OUTER = ("stem", "context", "head", "coarse_head")


class Optimiser:
    """Updates a network's weights from their gradients."""

    def __init__(self, network: nn.Module) -> None:
        named = dict(network.named_parameters())
        self.inner = {name: each for name, each in named.items() if each.ndim > 1 and not name.startswith(_OUTER)}
        self.momenta = {name: torch.zeros_like(each) for name, each in self.inner.items()}
        self.adam = torch.optim.Adam(
            [each for name, each in named.items() if name not in self.inner], betas=(0.9, 0.98)
        )

    @torch.no_grad()
    def step(self, rate: float) -> None:
        """Take one step with this learning rate."""
        self.adam.param_groups[0]["lr"] = _OUTER_RATE * rate
        self.adam.step()
        for name, weight in self.inner.items():
            assert weight.grad is not None
            momentum = self.momenta[name].lerp_(weight.grad, 1 - _MOMENTUM)
            update = orthogonalised(weight.grad.lerp(momentum, _MOMENTUM).flatten(1))
            weight.mul_(1 - rate * _WEIGHT_DECAY)
            weight.sub_(update.reshape(weight.shape), alpha=rate * _ADAM_STEP_RMS * max(update.shape) ** 0.5)

    def state_dict(self) -> dict:
        """Return all that a checkpoint must hold."""
        return {"adam": self.adam.state_dict(), "momenta": self.momenta}

    def load_state_dict(self, state: dict) -> None:
        """Continue from a checkpoint."""
        self.adam.load_state_dict(state["adam"])
        self.momenta = state["momenta"]


def orthogonalised(matrix: Tensor) -> Tensor:
    """Bring all singular values of a wide matrix near to 1, by Newton-Schulz iterations."""
    (a, b, c), x = _QUINTIC, matrix / (matrix.norm() + 1e-12)
    for _ in range(_ITERATIONS):
        gram = x @ x.T
        x = a * x + (b * gram + c * gram @ gram) @ x
    return x
