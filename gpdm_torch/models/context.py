"""The random state and default device under which a model's code runs."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import numpy as np
import torch

from gpdm_torch.errors import GpdmError, whole_number


def available_device(device: torch.device | str) -> torch.device:
    try:
        return torch.empty(0, dtype=torch.float64, device=device).device
    except (RuntimeError, AssertionError, TypeError, ImportError) as error:
        raise GpdmError(f"The device {device!r} is not available here, or has no float64. Use the CPU.") from error


@contextmanager
def running_on(device: torch.device, *seed: int | None) -> Iterator[None]:
    """New tensors go to `device`. With a seed, random numbers depend on it alone and the caller's are untouched."""
    with ExitStack() as stack:
        stack.enter_context(torch.inference_mode(False))
        if torch.empty(0).device != device:  # the context slows every operation, so skip it when idle
            stack.enter_context(device)
        if seed and None not in seed:
            entropy = [whole_number("seed", part, minimum=0) for part in seed]
            mixed = int(np.random.SeedSequence([len(entropy), *entropy]).generate_state(1)[0])
            stack.enter_context(_seeded(device, mixed))
        yield


@contextmanager
def _seeded(device: torch.device, seed: int) -> Iterator[None]:
    """Seed the CPU and this one device for a while. `torch.manual_seed` would reseed every GPU, for good."""
    with ExitStack() as stack:
        stack.callback(torch.set_rng_state, torch.get_rng_state())
        torch.default_generator.manual_seed(seed)
        if device.type not in ("cpu", "meta"):
            backend = getattr(torch, device.type)
            stack.callback(backend.set_rng_state, backend.get_rng_state(device), device)
            with backend.device(device):
                backend.manual_seed(seed)
        yield
