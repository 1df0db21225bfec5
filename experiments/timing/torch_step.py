"""VGRU-d's training step as one would write it in PyTorch, for the benchmark to compare with."""

from collections.abc import Callable

import torch
from torch import nn

from vtln.models.vtln_rnn.recipe import Recipe


class VgruD(nn.Module):
    """The same sizes, dropout and two loops, on PyTorch's own fused GRU."""

    def __init__(self, config: Recipe, features: int) -> None:
        super().__init__()
        self.config = config
        inputs = features * (config.derivatives + 1) + config.guide_width
        self.mean = nn.Parameter(torch.zeros(config.guide_width))
        self.spread = nn.Parameter(torch.zeros(config.guide_width))
        self.guide = nn.GRU(1, config.guide_width)
        self.body = nn.GRU(inputs, config.width)
        self.cell = nn.GRUCell(inputs, config.width)
        for name in ("weight_ih", "weight_hh", "bias_ih", "bias_hh"):
            setattr(self.cell, name, getattr(self.body, f"{name}_l0"))
        self.output = nn.Linear(config.width, features)
        self.dropout = nn.Dropout(config.dropout)

    def forward(self, frames: torch.Tensor) -> torch.Tensor:
        length, batch, _ = frames.shape
        last = self.config.seed_frames - 1
        noise = torch.randn(1, batch, self.config.guide_width)
        start = self.mean + nn.functional.softplus(self.spread).sqrt() * noise
        guides = self.guide(torch.ones(length - 1, batch, 1), start)[0].flip(0)

        orders = [frames[:-1]]
        for _ in range(self.config.derivatives):
            orders.append(torch.diff(orders[-1], dim=0, prepend=orders[-1][:1]))
        states = self.body(torch.cat([self.dropout(torch.cat(orders, -1)), guides], -1))[0]
        open_loop = nn.functional.mse_loss(self.output(self.dropout(states)), frames[1:])

        state, recent, future = states[last - 1], [order[last] for order in orders], []
        for guide in guides[last:].unbind(0):
            state = self.cell(torch.cat([self.dropout(torch.cat(recent, -1)), guide], -1), state)
            future.append(self.output(self.dropout(state)))
            previous, recent = recent, [future[-1]]
            for earlier in previous[:-1]:
                recent.append(recent[-1] - earlier)
        return open_loop + nn.functional.mse_loss(torch.stack(future), frames[last + 1 :])


def training_step(config: Recipe, features: int) -> Callable[[], object]:
    torch.set_flush_denormal(True)  # As XLA does: vanishing gradients would otherwise slow it.
    model = VgruD(config, features)
    optimizer = torch.optim.RMSprop(model.parameters(), 1e-5, 0.9, momentum=0.95, foreach=True)
    frames = torch.randn(config.seed_frames + config.horizon, config.batch_size, features)

    def step() -> None:
        optimizer.zero_grad()
        model(frames).backward()
        nn.utils.clip_grad_norm_(model.parameters(), config.clip_norm)
        optimizer.step()

    return step


def matrix_product(size: int) -> Callable[[], object]:
    matrix = torch.randn(size, size)
    return lambda: matrix @ matrix
