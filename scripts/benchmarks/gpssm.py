"""The state-space model: the time of a fit and of inference, and how they grow with the data."""

import warnings
from functools import partial

import numpy as np
from measure import peak_gigabytes, seconds

import gpdm_torch as gt
from gpdm_torch.data import walker
from gpdm_torch.data.recording import Array


def walk(frames: int, seed: int = 0) -> Array:
    """Up to 1,000 frames of the generated walker, repeated as often as needed."""
    values = walker.poses(frames=min(frames, 1000), seed=seed)[0].values
    return np.resize(values, (frames, values.shape[1]))


def with_gaps(values: Array) -> Array:
    """Ten of every fifty frames are lost."""
    return np.where((np.arange(len(values)) % 50 // 10 == 2)[:, None], np.nan, values)


def step_seconds(frames: int) -> float:
    """The time of one step, without the start of the fit."""
    sequences = np.array_split(walk(frames), frames // 1000)
    short, long = (seconds(partial(gt.fit, sequences, "gpssm", steps=steps)) for steps in (8, 48))
    return (long - short) / 40


def main() -> None:
    warnings.simplefilter("ignore", gt.GpdmWarning)  # these fits are too short to learn
    model = gt.fit(walk(300), "gpssm", steps=4)
    print(f"A step on 200,000 frames over one on 2,000: {step_seconds(200_000) / step_seconds(2000):.2f}")
    print(f"Peak memory so far: {peak_gigabytes():.2f} GB")
    short = [with_gaps(walk(50, seed)) for seed in range(100)]
    for verb in (model.impute, model.forecast, model.log_prob):
        many = seconds(partial(verb, short), 3) / seconds(partial(verb, short[0]), 5)
        longer = seconds(partial(verb, with_gaps(walk(1000))), 3) / seconds(partial(verb, with_gaps(walk(100))), 3)
        print(f"{verb.__name__}: 100 sequences over one {many:.1f}; 1,000 frames over 100 {longer:.1f}")
    starts = [y[:1] for y in short]
    many = seconds(partial(model.forecast, starts, 100), 3) / seconds(partial(model.forecast, starts[0], 100), 5)
    print(f"forecast of 100 frames from one: 100 sequences over one {many:.1f}")


if __name__ == "__main__":
    main()
