# %% [markdown]
# # Change the model
#
# We change a GPDM in two ways, first its kernel and then its objective. A sweep then shows whether either
# change helps. The data is a generated walk with a noisy sensor.

# %%
import subprocess
import sys
import sysconfig
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from gpytorch.kernels import MaternKernel

import gpdm_torch as gt
from gpdm_torch.data import walker

[walk] = walker.poses(frames=70, fps=30, noise=3.0)
plain = gt.fit(walk, algo="map_plus")

# %% [markdown]
# ## Another kernel
#
# `kernel` is the kernel of the map from latents to poses. It can be any GPyTorch kernel, with priors and
# constraints of its own. `dynamics={"kernel": ...}` does the same for the dynamics.

# %%
matern = gt.fit(walk, algo="map_plus", kernel=MaternKernel(nu=1.5))

# %% [markdown]
# ## A subclass
#
# The model is plain PyTorch, so a new term in the objective needs no gradient code. Our subclass is in a
# file of its own, `my_models/smooth_gpdm.py`, so that the command line can import it later. `latents`
# holds all the sequences end to end, and `self.lengths` says where to split them. `completed` is the data
# with its gaps filled, which some learners use. We only pass it on.

# %%
my_models = Path(__file__).with_name("my_models")
print((my_models / "smooth_gpdm.py").read_text())

# %% [markdown]
# Pass the class as `algo`, and it gets the settings of `map_plus`. The latent trajectories show the effect.

# %%
sys.path.append(str(my_models))
from smooth_gpdm import SmoothGPDM  # noqa: E402

smooth = gt.fit(walk, algo=SmoothGPDM)

models = {"map_plus": plain, "Matérn kernel": matern, "SmoothGPDM": smooth}
figure, panels = plt.subplots(1, 3, figsize=(8, 3), layout="constrained")
figure.suptitle("The first two latent dimensions")
roughness = {}
for axes, (name, model) in zip(panels, models.items(), strict=True):
    [latents] = model.latent_trajectories()
    roughness[name] = np.diff(latents, 2, axis=0).std() / np.diff(latents, axis=0).std()
    axes.plot(latents[:, 0], latents[:, 1], ".-")
    axes.set(title=name, xlabel=f"acceleration ÷ speed: {roughness[name]:.2f}", xticks=[], yticks=[])
plt.show()

# %% [markdown]
# ## A sweep
#
# For the command line, each variant needs a short YAML file that says how it differs from `map_plus`.

# %%
for file in sorted(my_models.glob("algo/*.yaml")):
    print(f"# my_models/algo/{file.name}\n{file.read_text()}")

# %% [markdown]
# With `-m`, `gpdm train` runs every combination of the comma-separated values. Each run hides a fifth of
# the frames, chosen by its seed, and measures how well they come back. `algo.deviation=false` turns off
# [the residual process](../docs/models/gpdm.md#the-residual-process), which normally corrects a GPDM's
# predictions, so that we compare the models themselves.
# `gpdm results` then averages over the seeds. You would usually type these two commands in a shell.

# %%
gpdm = Path(sysconfig.get_path("scripts"), "gpdm")
folder = Path("outputs/examples/sweep")
sweep = ["-m", "--config-dir", my_models, "algo=map_plus,matern,smooth", "seed=0,1"]
data = ["data.frames=70", "data.fps=30", "data.noise=3", "missing=segments", "missing.ratio=0.2"]
settings = ["algo.deviation=false", "figures=false", f"output={folder}"]

subprocess.run([gpdm, "train", *sweep, *data, *settings], check=True)
results = subprocess.check_output([gpdm, "results", folder], encoding="utf-8")
print(results)

# %% [markdown]
# The smoother trajectory looks better, but it does not fill gaps better. Finding that out is what a sweep
# is for. With real data, use more seeds before you believe a small difference.
#
# [The GPDM's page](../docs/models/gpdm.md) lists what else a subclass can override, and
# [Training runs and sweeps](../docs/configs.md) shows how to run a sweep in parallel or on a cluster.
