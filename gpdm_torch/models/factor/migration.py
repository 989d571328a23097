"""Checkpoints of format 1, in which the kernels' hyperparameters were plain tensors of logarithms."""

from typing import Any


def with_kernel_modules(state: dict[str, Any], fresh: dict[str, Any]) -> dict[str, Any]:
    """The same numbers as the raw parameters of the default kernels. `fresh` supplies their constraints."""
    if "prior.log_variance" not in state:
        return state
    state = {key: value for key, value in fresh.items() if "_constraint." in key} | state
    state["prior.kernel.raw_outputscale"] = state.pop("prior.log_variance")
    state["prior.kernel.base_kernel.raw_lengthscale"] = state.pop("prior.log_lengthscale")[:, None]
    if "prior.log_time_kernel" in state:
        lengthscale, variance, white, bias = state.pop("prior.log_time_kernel").T
        state["prior.kernel_of_time.kernels.0.base_kernel.raw_lengthscale"] = lengthscale[:, None, None]
        state["prior.kernel_of_time.kernels.0.raw_outputscale"] = variance
        state["prior.kernel_of_time.kernels.1.raw_constant"] = bias[:, None]
        state["prior.log_white"] = white
    return state
