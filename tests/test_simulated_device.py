"""The simulated device fails where a GPU would, or the contract would prove nothing on it."""

import numpy as np
import pytest
import torch

from gpdm_torch.models.context import running_on
from tests.simulated_device import simulated_device


class StrayInBackward(torch.autograd.Function):
    @staticmethod
    def forward(ctx, x):
        return x.sum()

    @staticmethod
    def backward(ctx, gradient):
        return gradient * torch.ones(3)


@pytest.mark.parametrize(
    "mistake",
    [
        lambda x: x.numpy(),
        lambda x: np.asarray(x[1:]),
        lambda x: x + torch.from_numpy(np.ones(3)),
        lambda x: torch.cat([x, x.cpu()]),
        lambda x: x.cpu()[x > 0],
        lambda x: StrayInBackward.apply(x.requires_grad_()).backward(),
    ],
)
def test_mistakes_fail(mistake):
    with simulated_device() as device, running_on(device):
        x = torch.ones(3)
        assert x.device == device and (x[torch.arange(2).cpu()] * x.sum().cpu()).cpu().numpy().tolist() == [3, 3]
        with pytest.raises((TypeError, RuntimeError), match=device.type):
            mistake(x)


def test_a_seed_reaches_the_device_and_its_state_comes_back():
    with simulated_device() as device:
        backend, calls = getattr(torch, device.type), []
        backend.manual_seed, backend.get_rng_state = lambda _: calls.append("seeded"), lambda _: "the caller's"
        backend.set_rng_state = lambda state, _: calls.append(state)
        with running_on(device, 1):
            assert calls == ["seeded"]
    assert calls == ["seeded", "the caller's"]
