"""Models that learn by gradient steps on batches from a data set, and leave the loop to Lightning."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import torch
from torch import Tensor, nn
from torch.utils.data import Dataset, default_collate

from gpdm_torch.errors import GpdmError, positive_number, warn, whole_number
from gpdm_torch.models.base import Model
from gpdm_torch.models.context import running_on

Batch = Sequence[Tensor]

GRADIENT_NORM = 1.0  # the default limit
ADAM_BETAS = (0.9, 0.95)  # a fit has few steps, so Adam must forget quickly
WARM_UP = 0.05  # of the steps
LAST_RATE = 0.02  # of the learning rate, after the cosine decay
VALIDATION_ITEMS = 32
MOST_FAILURES = 5  # steps in a row without a finite gradient


class MinibatchModel(Model):
    """A subclass supplies two data sets and two losses. Its data sets are endless: item i is a function of i.

    Args:
        steps: The number of optimiser steps. With 0 the model stays at its start.
        batch_size: The number of items in a batch, on each device.
        learning_rate: Adam's, at the top of its schedule.
        validate_every: The number of steps between two validations.
    """

    start_validation: Tensor

    def __init__(self, steps: int, batch_size: int, learning_rate: float, validate_every: int) -> None:
        super().__init__()
        self.steps = whole_number("steps", steps, minimum=0)
        self.batch_size = whole_number("batch_size", batch_size)
        self.learning_rate = positive_number("learning_rate", learning_rate)
        self.validate_every = whole_number("validate_every", validate_every)
        self.register_buffer("start_validation", torch.tensor(math.nan, device="cpu"))

    @property
    def trained(self) -> nn.Module:
        """The part that holds the parameters. Only it is cast when training runs in float32."""
        raise NotImplementedError

    def training_set(self, seed: int) -> Dataset[Any]:
        """The items to learn from, in an order that the seed decides."""
        raise NotImplementedError

    def validation_set(self) -> Dataset[Any]:
        """The items to validate on."""
        raise NotImplementedError

    def training_loss(self, batch: Batch, step: int) -> Tensor:
        """What a step lowers."""
        raise NotImplementedError

    def validation_loss(self, batch: Batch) -> Tensor:
        """What validation measures."""
        raise NotImplementedError

    def parameter_groups(self) -> list[dict[str, Any]]:
        """The parameters, as PyTorch's optimisers take them."""
        return [{"params": list(self.trained.parameters())}]

    def initialise(self) -> None:
        """A subclass chooses its start, and then calls this."""
        self.start_validation.fill_(self.validate())

    def optimiser(self) -> tuple[torch.optim.Adam, torch.optim.lr_scheduler.LambdaLR]:
        """Adam and its schedule, as they are after the steps so far."""
        adam = torch.optim.Adam(self.parameter_groups(), self.learning_rate, ADAM_BETAS)
        if "adam" in self.scratch:
            adam.load_state_dict(adam.state_dict() | {"state": self.scratch["adam"]})
        done = len(self.history)
        return adam, torch.optim.lr_scheduler.LambdaLR(adam, lambda step: _rate((done + step + 1) / max(self.steps, 1)))

    def placed(self, batch: Batch) -> Batch:
        """A batch on the device of the parameters, and in their precision."""
        like = next(self.trained.parameters())
        return [part.to(like) for part in batch]

    def batch(self, items: Dataset[Any], first: int, count: int) -> Batch:
        """Some successive items, ready for a loss."""
        with running_on(self.device):
            return self.placed(default_collate([items[i] for i in range(first, first + count)]))

    @torch.no_grad()
    def validate(self) -> float:
        """The validation loss."""
        return float(self.validation_loss(self.batch(self.validation_set(), 0, VALIDATION_ITEMS)))

    def drop_bad_gradients(self) -> None:
        """Skip a step whose gradient is not finite, and give up after several in a row."""
        gradients = [value.grad for value in self.trained.parameters() if value.grad is not None]
        if torch.nn.utils.get_total_norm(gradients).isfinite():
            self.scratch["failures"] = 0
            return
        self.trained.zero_grad()
        self.scratch["failures"] = self.scratch.get("failures", 0) + 1
        self.scratch["skipped"] = self.scratch.get("skipped", 0) + 1
        if self.scratch["failures"] >= MOST_FAILURES:
            raise self.diverged()

    def diverged(self) -> GpdmError:
        """The error for a fit whose numbers are no longer finite."""
        return GpdmError(
            f"The fit diverged at step {len(self.history) + 1}: its loss is no longer finite. "
            f"Lower learning_rate, which is {self.learning_rate:g}."
        )

    def check_outcome(self) -> None:
        """Say so if the finished fit predicts worse than its start."""
        start = float(self.start_validation)
        end = self.validate()
        if not math.isfinite(end):
            raise self.diverged()
        self.history[-1]["validation"] = end
        if skipped := self.scratch.get("skipped"):
            warn(f"{skipped} steps were skipped, because their gradients were not finite. Lower learning_rate.")
        if end > start:
            warn(
                f"The fit ended worse than its start: the validation loss rose from {start:.4g} to {end:.4g}. "
                "Lower learning_rate, give more data, or use steps=0 for the start itself."
            )

    def fit_step(self, step: int) -> dict[str, float]:
        """One step without Lightning, for a model inside another. Its items are a random stretch of the data set."""
        adam, _ = self.optimiser()
        first = int(torch.randint(2**31, ()))
        loss = self.training_loss(self.batch(self._items, first, self.batch_size), step)
        adam.zero_grad()
        loss.backward()
        self.drop_bad_gradients()
        nn.utils.clip_grad_norm_(self.trained.parameters(), GRADIENT_NORM)
        adam.step()
        self.scratch["adam"] = adam.state_dict()["state"]
        logged = {"objective": loss.item()}
        return logged | {"validation": self.validate()} if (step + 1) % self.validate_every == 0 else logged

    def summary(self) -> dict[str, Any]:
        last = next((logged["validation"] for logged in reversed(self.history) if "validation" in logged), None)
        return {"validation_at_start": float(self.start_validation), "validation": last}

    @cached_property
    def _items(self) -> Dataset[Any]:
        """The training set outside Lightning. Making it takes time that grows with the data."""
        return self.training_set(seed=0)

    def _loss(self) -> Tensor:
        """The training loss on a fixed batch, as at the last step."""
        differentiable = torch.is_grad_enabled()
        with running_on(self.device, 0), torch.set_grad_enabled(differentiable):
            return self.training_loss(self.batch(self._items, 0, self.batch_size), self.steps)


def _rate(progress: float) -> float:
    """A linear warm-up times a cosine decay."""
    decay = LAST_RATE + (1 - LAST_RATE) * (1 + math.cos(math.pi * min(progress, 1.0))) / 2
    return min(1.0, progress / WARM_UP) * decay
