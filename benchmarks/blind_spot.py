"""A small self-supervised network, after Noise2Void: it learns to predict hidden pixels of noisy frames."""

from collections.abc import Callable, Sequence

import numpy as np
import torch
from torch import nn
from torch.nn import functional

# Set by hand, so that training takes a few minutes on two cores.
STEPS = 1500
BATCH, CROP, WIDTH = 8, 64, 24
SPACING = 5  # Between the hidden places.
LEARNING_RATE = 2e-3


class UNet(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.down = nn.ModuleList(_two_layers(channels) for channels in (1, WIDTH, WIDTH))
        self.up = nn.ModuleList(_two_layers(2 * WIDTH) for _ in range(2))
        self.last = nn.Conv2d(WIDTH, 1, 1)

    def forward(self, image: torch.Tensor) -> torch.Tensor:
        levels = [self.down[0](image)]
        for layers in self.down[1:]:
            levels.append(layers(functional.avg_pool2d(levels[-1], 2)))
        features = levels.pop()
        for layers, finer in zip(self.up, reversed(levels), strict=True):
            features = layers(torch.cat([functional.interpolate(features, finer.shape[2:]), finer], 1))
        return self.last(features) + _means(image, 3)


def _two_layers(channels: int) -> nn.Module:
    first, second = (nn.Conv2d(own, WIDTH, 3, padding=1) for own in (channels, WIDTH))
    return nn.Sequential(first, nn.LeakyReLU(0.1), second, nn.LeakyReLU(0.1))


def _means(image: torch.Tensor, edge: int) -> torch.Tensor:
    return functional.avg_pool2d(image, edge, 1, edge // 2, count_include_pad=False)


def _standard(frame: np.ndarray) -> torch.Tensor:
    return torch.tensor((frame - frame.mean()) / frame.std(), dtype=torch.float32)[None]


def _with_holes(crops: torch.Tensor, hole: int, row: int, column: int) -> torch.Tensor:
    """A square around each hidden place is copied from the pixels beside it."""
    hidden = torch.zeros_like(crops)
    hidden[..., row::SPACING, column::SPACING] = 1
    seen = 1 - functional.max_pool2d(hidden, hole, 1, hole // 2)
    return torch.where(seen > 0, crops, _means(crops * seen, hole + 2) / _means(seen, hole + 2).clamp(1e-3))


def train(frames: Sequence[np.ndarray], hole: int) -> Callable[[np.ndarray], np.ndarray]:
    """Returns a denoiser. A `hole` of 3 pixels also hides the neighbours that share a pixel's noise."""
    torch.manual_seed(0)
    rng, images = np.random.default_rng(0), [_standard(frame) for frame in frames]
    network = UNet().to(memory_format=torch.channels_last)
    optimiser = torch.optim.Adam(network.parameters())
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, LEARNING_RATE, total_steps=STEPS)

    def crop() -> torch.Tensor:
        image = images[rng.integers(len(images))]
        top, left = (rng.integers(length - CROP + 1) for length in image.shape[1:])
        return image[:, top : top + CROP, left : left + CROP]

    for _ in range(STEPS):
        crops, (row, column) = torch.stack([crop() for _ in range(BATCH)]), rng.integers(SPACING, size=2)
        errors = network(_with_holes(crops, hole, row, column)) - crops
        optimiser.zero_grad()
        errors[..., row::SPACING, column::SPACING].square().mean().backward()
        optimiser.step()
        schedule.step()

    @torch.no_grad()
    def denoise(frame: np.ndarray) -> np.ndarray:
        return network(_standard(frame)[None])[0, 0].numpy() * frame.std() + frame.mean()

    return denoise
