# %% [markdown]
# # Learn a machine, and simulate it
#
# Given a record of a machine's inputs and outputs, `gpssm` learns a state-space model of it. The state
# is hidden, and a Gaussian process says how the state and the input lead to the next state. We can then
# ask what the machine would do with new inputs, and how sure the model is of that.
#
# Our machine is a damped pendulum with a motor at its pivot. The input is the motor's torque, and the
# output is a noisy reading of the angle. The velocity is never measured, so the model has to discover it.

# %%
import matplotlib.pyplot as plt
import numpy as np

import gpdm_torch as gt

random = np.random.default_rng(0)


def run_pendulum(frames: int, seconds_per_frame: float = 0.2) -> tuple[np.ndarray, np.ndarray]:
    """Random torques, each held for five frames, and the angles that they cause."""
    torques = np.repeat(random.uniform(-2.5, 2.5, frames // 5), 5)
    angles = np.zeros(frames)
    velocity = 0.0
    for t in range(frames - 1):
        velocity += seconds_per_frame * (torques[t] - 4 * np.sin(angles[t]) - 0.8 * velocity)
        angles[t + 1] = angles[t] + seconds_per_frame * velocity
    readings = angles + random.normal(0, 0.03, frames)
    return torques[:, None], readings[:, None]


torques, angles = run_pendulum(600)

figure, (top, bottom) = plt.subplots(2, figsize=(8, 3.5), sharex=True, layout="constrained")
figure.suptitle("The first 200 frames of the training record")
top.plot(torques[:200], "C2", drawstyle="steps-post")
top.set_ylabel("torque")
bottom.plot(angles[:200])
bottom.set(xlabel="frame", ylabel="angle (rad)")
plt.show()

# %% [markdown]
# ## Train
#
# Inputs are called `controls`. Row `t` of the controls drives the step from frame `t` to frame `t + 1`.

# %%
model = gt.fit(angles, algo="gpssm", controls=torques)

# %% [markdown]
# ## Simulate
#
# We run the real pendulum again with new torques. The model sees the first 10 angles, from which it
# infers the state. It predicts the other 140 from the torques alone.

# %%
new_torques, new_angles = run_pendulum(150)
past = new_angles[:10]
future = new_angles[10:]

simulation = model.forecast(past, frames=140, controls=new_torques, samples=200, seed=0)

errors = simulation.mean - future
reach = 1.645 * simulation.std
print(f"RMSE of the simulation: {np.sqrt(np.mean(errors**2)):.3f} rad")
print(f"Standard deviation of the angle: {future.std():.3f} rad")
print(f"Inside the 90% interval: {np.mean(np.abs(errors) < reach):.0%}")

frames = np.arange(10, 150)
low = (simulation.mean - reach)[:, 0]
high = (simulation.mean + reach)[:, 0]

figure, axes = plt.subplots(figsize=(8, 3.5), layout="constrained")
figure.suptitle("A simulation with new torques")
axes.plot(past, "C0", lw=2, label="shown to the model")
axes.fill_between(frames, low, high, color="C1", alpha=0.3, lw=0, label="90% interval")
axes.plot(frames, simulation.mean, "C1", label="simulation")
axes.plot(frames, future, "k:", label="real pendulum")
axes.set(xlabel="frame", ylabel="angle (rad)")
figure.legend(loc="outside lower center", ncols=4)
plt.show()

# %% [markdown]
# ## Error bars for anything else
#
# Each sample is one whole trajectory that the model finds plausible. So you can compute any quantity
# from each sample, and the spread of the answers is its error bar. How far does the pendulum swing?

# %%
largest_swings = np.abs(simulation.samples).max(axis=(1, 2))
least, most = np.quantile(largest_swings, [0.05, 0.95])
print(f"Predicted: {least:.2f} to {most:.2f} rad, with 90% probability")
print(f"Real: {np.abs(future).max():.2f} rad")

# %% [markdown]
# On this pendulum the intervals are wider than they need to be: nearly every true value lies inside them.
# [The model's page](../docs/models/gpssm.md) has its equations and settings.
