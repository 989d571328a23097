# %% [markdown]
# # Learn a walk with holes in it
#
# A Gaussian process dynamical model (GPDM) explains each pose by a point in a small *latent space*, and
# learns how that point moves from one frame to the next. Here we train one on a damaged walk, look at
# what it has learned, and use it to fill the holes, to forecast, and to make new motion.
#
# The walk is generated, so there is nothing to download. Each frame has 50 channels: the velocity of the
# hips, and joint angles in degrees. We keep the last 30 frames back to check the forecast.

# %%
import matplotlib.pyplot as plt
import numpy as np

import gpdm_torch as gt
from gpdm_torch.data import walker

[walk] = walker.poses(["walk"], frames=130, fps=30)
truth = walk.values[:100]
future = walk.values[100:]

damaged = truth.copy()
damaged[20:45, :38] = np.nan  # everything but the legs
damaged[65:75] = np.nan  # whole frames

# %% [markdown]
# ## Train
#
# NaN marks a missing value, and that is all the model needs to know about the holes. `balanced_plus`
# learns from the observed values only. It gives the dynamics more weight than the plain `map_plus` does,
# which makes the latent trajectory smoother and keeps generated motion close to it.

# %%
model = gt.fit(damaged, algo="balanced_plus", latent_dim=3)

# %% [markdown]
# ## The latent space
#
# The walk has three gait cycles, and they become three turns of one loop. The frames with holes lie on
# the same loop as the others, which is why the model can fill them.

# %%
[latents] = model.latent_trajectories()
has_hole = np.isnan(damaged).any(axis=1)

figure = plt.figure(figsize=(6, 4.5), layout="constrained")
figure.suptitle("The latent trajectory")
axes = figure.add_subplot(projection="3d")
axes.plot(*latents.T, ".-", label="complete frame")
axes.plot(*latents[has_hole].T, "o", markersize=4, label="frame with a hole")
axes.plot(*latents[:1].T, "k*", markersize=12, label="first frame")
axes.locator_params(nbins=4)
axes.legend()
plt.show()

# %% [markdown]
# ## Fill and forecast
#
# Both give an `Estimate`, which has a `mean` and a standard deviation `std` for every value. The true
# value should lie within 1.645 standard deviations of the mean nine times out of ten.

# %%
[filled] = model.reconstruct()
forecast = model.forecast(damaged, frames=30)

hidden = np.isnan(damaged)
fill_error = np.abs(filled.mean - truth)[hidden]
forecast_error = np.abs(forecast.mean - future)
print(f"Mean error of the fill: {fill_error.mean():.2f}")
print(f"Inside the 90% interval: {np.mean(fill_error < 1.645 * filled.std[hidden]):.0%}")
print(f"Mean error of the forecast: {forecast_error.mean():.2f}")
print(f"Mean error of holding the last pose: {np.abs(truth[-1] - future).mean():.2f}")

mean = np.concatenate([filled.mean, forecast.mean])
reach = 1.645 * np.concatenate([filled.std, forecast.std])
frames = np.arange(len(mean))

figure, rows = plt.subplots(2, figsize=(8, 4.5), sharex=True, layout="constrained")
figure.suptitle("Two holes filled, and 30 frames forecast")
for axes, name in zip(rows, ["rhumerus_rx", "ltibia_rx"], strict=True):
    channel = walk.channels.index(name)
    low = mean[:, channel] - reach[:, channel]
    high = mean[:, channel] + reach[:, channel]
    axes.fill_between(frames, low, high, color="C1", alpha=0.3, lw=0, label="90% interval")
    axes.plot(mean[:, channel], "C1", label="estimate")
    axes.plot(walk.values[:, channel], "k:", label="truth")
    axes.plot(damaged[:, channel], "C0", lw=2, label="observed")
    axes.set_ylabel(f"{name} (°)")
axes.set_xlabel("frame")
figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=4)
plt.show()

# %% [markdown]
# ## Generate
#
# `generate` runs the learned dynamics without any observations. Each sample is a new walk, longer than
# the one that the model saw. They start together, and drift apart as small random steps add up.
# This walker is very regular. On real motion, a GPDM's samples often stray from the data after a cycle or
# two, and you get a warning. For long samples, use `gpssm`.

# %%
samples = model.generate(frames=200, samples=5, seed=0)  # samples × frames × channels

figure, axes = plt.subplots(figsize=(8, 2.8), layout="constrained")
figure.suptitle("The left knee in five generated walks")
axes.plot(samples[:, :, walk.channels.index("ltibia_rx")].T, lw=1)
axes.set(xlabel="frame", ylabel="ltibia_rx (°)")
plt.show()

# %% [markdown]
# To keep the model, call `model.save("walk.ckpt")`, and open it again with `gt.load`.
# [The GPDM's page](../docs/models/gpdm.md) has the equations and the other learning algorithms.
