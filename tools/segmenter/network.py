"""The segmenter in PyTorch. The arithmetic on its inputs is a part of it, so the export includes that too."""

import itertools

import torch
from torch import Tensor, nn
from torch.nn import functional

WIDTHS = 32, 32, 64, 64
"""Channels at 4, 8, 16 and 32 pixels a step. ONNX Runtime's fast convolutions take multiples of 16."""


def _convolution(inputs: int, outputs: int, stride: int = 1) -> nn.Sequential:
    convolution = nn.Conv2d(inputs, outputs, 3, stride, 1, bias=False)
    return nn.Sequential(convolution, nn.BatchNorm2d(outputs, momentum=0.05), nn.ReLU(inplace=True))


def _doubled(planes: Tensor) -> Tensor:
    return functional.interpolate(planes, scale_factor=2, mode="nearest")


def _squashed(values: Tensor, scale: Tensor | float) -> Tensor:
    """Map values to between -1 and 1, so that one of this scale gives a half."""
    return values / (values.abs() + scale)


class Cues(nn.Module):
    """Turns the inputs into maps at full, half and quarter size that depend little on the exposure."""

    filters: Tensor

    def __init__(self) -> None:
        super().__init__()
        middle, step = torch.tensor([0, 0.5, 0.5, 0]), torch.tensor([-0.5, -0.5, 0.5, 0.5])
        kernels = torch.outer(middle, middle), torch.outer(middle, step), torch.outer(step, middle)
        filters = torch.zeros(6, 2, 4, 4)  # The mean and the two gradients of M, then those of L.
        filters[:3, 0] = filters[3:, 1] = torch.stack(kernels)
        self.register_buffer("filters", filters, persistent=False)

    def forward(self, fine: Tensor, half: Tensor, noise: Tensor, span: Tensor) -> tuple[Tensor, ...]:
        fine, half, noise, span = fine.float(), half.float(), noise.float(), span.view(-1, 1, 1, 1)
        cell_noise, _, colour_noise, pixel_noise = _doubled(noise).split(1, 1)
        luma_scale, colour_scale = 2 * (cell_noise + pixel_noise) + 1, 3 * colour_noise + 1

        frame, low_rank = fine.split(1, 1)
        residual = frame - low_rank
        size = residual.abs()
        significance = size / (size + _doubled(5 * pixel_noise + 1))
        contrast = residual / (size + 0.15 * span)
        full = torch.cat([significance, contrast, (frame - 110) / span], 1)

        filtered = functional.conv2d(fine, self.filters, stride=2, padding=1)
        seen, seen_slopes, known, known_slopes = filtered.split([1, 2, 1, 2], 1)
        earlier, seen_colour, known_colour = half.split(2, 1)
        seen_colour, known_colour = seen_colour - 128, known_colour - 128
        ratio = (seen - 10).clamp(min=2) / (known - 10).clamp(min=2)
        # A shadow scales colour and gradients as it scales the brightness. What is left over is new.
        gain = ratio.clamp(max=3)
        new_colour, new_edges, seen_edges, known_edges = (
            torch.add(*each.abs().split(1, 1))
            for each in (
                seen_colour - gain * known_colour,
                seen_slopes - gain * known_slopes,
                seen_slopes,
                known_slopes,
            )
        )
        edges = torch.cat([new_edges, seen_edges, known_edges], 1)
        maps = [
            _squashed(torch.cat([seen, earlier], 1) - known, luma_scale),
            _squashed((seen - earlier).abs(), luma_scale + 0.03 * span),
            _squashed(torch.cat([seen_colour - known_colour, new_colour], 1), colour_scale),
            edges / (edges + 0.08 * span),
            (2 * ratio - 2) / (ratio + 1),
            (known - 110) / span,
            _squashed(seen_colour, 20),
        ]
        return full, torch.cat(maps, 1), torch.log(noise / span) / 2 + 2, significance, contrast


class Segmenter(nn.Module):
    """A U-Net on cells of 4 pixels. Its last layer gives each cell the weights that cut its own pixels.

    It returns the logits of an object at full size, and at half size those of a shadow, a ghost and a core.
    """

    def __init__(self) -> None:
        super().__init__()
        first, steps = WIDTHS[0], list(itertools.pairwise(WIDTHS))
        self.cues = Cues()
        self.stems = nn.ModuleList(
            nn.Conv2d(planes, first, side, side, bias=False) for planes, side in ((3, 4), (15, 2), (4, 1))
        )
        self.first = nn.Sequential(
            nn.BatchNorm2d(first, momentum=0.05), nn.ReLU(inplace=True), _convolution(first, first)
        )
        self.down = nn.ModuleList(nn.Sequential(_convolution(a, b, 2), _convolution(b, b)) for a, b in steps)
        self.bottom = _convolution(WIDTHS[-1], WIDTHS[-1])
        self.narrow = nn.ModuleList(nn.Conv2d(b, a, 1) for a, b in reversed(steps))
        self.up = nn.ModuleList(_convolution(a, a) for a, _ in reversed(steps))
        self.head = nn.Conv2d(first, 16 + 12 + 3, 1)

    def forward(self, fine: Tensor, half: Tensor, noise: Tensor, span: Tensor) -> tuple[Tensor, Tensor]:
        with torch.no_grad(), torch.autocast(fine.device.type, enabled=False):
            *inputs, significance, contrast = self.cues(fine, half, noise, span)
        full, middle, coarse = (stem(each) for stem, each in zip(self.stems, inputs, strict=True))
        mixed = full + middle + coarse
        levels = [self.first(mixed.contiguous(memory_format=torch.channels_last) if self.training else mixed)]
        for down in self.down:
            levels.append(down(levels[-1]))
        maps = levels.pop()
        maps = maps + self.bottom(maps)
        for narrow, mix in zip(self.narrow, self.up, strict=True):
            maps = levels.pop() + _doubled(narrow(maps))
            maps = maps + mix(maps)
        objects, others, weights = self.head(maps).contiguous().float().split([16, 12, 3], 1)
        by_significance, by_contrast, by_size = _doubled(_doubled(3 * weights)).split(1, 1)
        by_cues = by_significance * significance + by_contrast * contrast + by_size * contrast.abs()
        return functional.pixel_shuffle(objects, 4) + by_cues, functional.pixel_shuffle(others, 2)
