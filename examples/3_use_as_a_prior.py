# %% [markdown]
# # Use a model as a prior
#
# A trained model knows which motions are plausible, and it is a differentiable PyTorch module. So it can
# be one term in a loss of your own. Here we recover a walk in three dimensions from one noisy camera,
# which is the use that Wang et al. had in mind for the GPDM.
#
# We train on the positions of a generated walker's joints, in centimetres from the hips. A second,
# different walk is the one that we film. `balanced_plus` has the smoothest dynamics, and tracks best.

# %%
import matplotlib.pyplot as plt
import torch

import gpdm_torch as gt
from gpdm_torch.data import walker

CENTIMETRES_PER_UNIT = 5.644  # of the CMU skeleton


def joint_positions(frames: int, seed: int) -> torch.Tensor:
    """A walk as frames × joints × 3. The axes point sideways, up and forward."""
    walk = walker.walk(frames=frames, fps=30, seed=seed)
    positions = torch.tensor(walk.skeleton.positions(walk.values, walk.channels))
    return CENTIMETRES_PER_UNIT * (positions[:, 1:] - positions[:, :1])


training = joint_positions(frames=100, seed=0)
truth = joint_positions(frames=60, seed=1)
model = gt.fit(training, algo="balanced_plus")

# %% [markdown]
# ## The camera
#
# The camera looks at the walker from the front and a little to the side. It cannot see depth, and it
# finds each joint with an error of about 8 cm.

# %%
NOISE = 8.0
camera = torch.tensor([[0.95, 0.0], [0.0, 1.0], [0.31, 0.0]], dtype=torch.float64)

torch.manual_seed(0)
images = truth @ camera  # frames × joints × 2
images += NOISE * torch.randn_like(images)

# %% [markdown]
# ## Frame by frame
#
# The simplest tracker picks, for each image, the training pose that looks most like it. With this much
# noise it often picks the wrong moment of the stride.

# %%
distances = torch.cdist(images.flatten(1), (training @ camera).flatten(1))
nearest = distances.argmin(dim=1)
frame_by_frame = training[nearest]

# %% [markdown]
# ## With the prior
#
# One image may fit two moments of a stride, but a run of seven seldom does. So each frame starts at the
# latent point of the training frame whose neighbours also fit. Then we move all the points to minimise
#
# $$
# \frac{\lVert \text{images} - \text{camera}(y) \rVert^2}{2 \sigma^2} - \ln p(y, x),
# $$
#
# where $x$ is the latent trajectory and $y$ the poses that it decodes to. `model(x)` gives the poses as a
# normal distribution, and `log_density` gives $\ln p(y, x)$. Both are differentiable. `slip=0.3` lets each
# step of the trajectory be off by 30% of a typical step. Without it, the model would insist on the tempo
# of its training walk.


# %%
def with_neighbours(frames: torch.Tensor) -> torch.Tensor:
    """Each frame beside the three before it and the three after it."""
    near = torch.arange(len(frames))[:, None] + torch.arange(-3, 4)
    return frames[near.clamp(0, len(frames) - 1)].flatten(1)


model.requires_grad_(False)  # only the latents are optimised
start = torch.cdist(with_neighbours(images), with_neighbours(training @ camera)).argmin(dim=1)
latents = model.latents[start].requires_grad_()

optimiser = torch.optim.Adam([latents], lr=0.05)
for _ in range(300):
    optimiser.zero_grad()
    poses = model(latents).mean
    mismatch = (poses @ camera - images).square().sum() / (2 * NOISE**2)
    loss = mismatch - model.log_density(poses, latents=latents, slip=0.3)
    loss.backward()
    optimiser.step()

with_prior = model(latents).mean.detach()

# %% [markdown]
# ## The result
#
# The dynamics tie the frames together, so each frame benefits from the evidence in its neighbours. The
# picture follows a foot along the walking direction, which the camera barely sees.

# %%
error_frame_by_frame = (frame_by_frame - truth).norm(dim=-1).mean()
error_with_prior = (with_prior - truth).norm(dim=-1).mean()
print(f"Mean error of a joint, frame by frame: {error_frame_by_frame:.1f} cm")
print(f"Mean error of a joint, with the prior: {error_with_prior:.1f} cm")

foot = truth[:, :, 2].std(dim=0).argmax()  # the joint that swings farthest

figure, axes = plt.subplots(figsize=(8, 3.5), layout="constrained")
figure.suptitle("A foot's forward position, recovered from one noisy camera")
axes.plot(frame_by_frame[:, foot, 2], ".-", color="0.6", lw=0.8, label="frame by frame")
axes.plot(with_prior[:, foot, 2], "C1", lw=2, label="with the prior")
axes.plot(truth[:, foot, 2], "k:", label="truth")
axes.set(xlabel="frame", ylabel="cm ahead of the hips")
figure.legend(loc="outside lower center", ncols=3)
plt.show()

# %% [markdown]
# The same loop works with any differentiable measurement, such as a perspective camera, a few inertial
# sensors, or an animator's constraints.
