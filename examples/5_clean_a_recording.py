# %% [markdown]
# # Clean a lab's recording
#
# A marker recording usually has gaps, a few wild points, and now and then two markers with each other's
# labels. Here we clean such a trial, review the changes, overrule the result, and carry on in pandas and
# in the [movement](https://movement.neuroinformatics.dev) package. This example needs both:
# `pip install pandas movement`.
#
# First we make a trial to work on: three seconds of a generated walker's markers, with three kinds of
# damage. With a file of your own, start at the next section.

# %%
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from movement.io import load_poses
from movement.kinematics import compute_speed

import gpdm_torch as gt
from gpdm_torch.data import walker

folder = Path("outputs/examples")
folder.mkdir(parents=True, exist_ok=True)

MARKERS = {"PELVIS": "root", "BACK": "upperback", "CHEST": "thorax", "HEAD": "head"}
for side in "lr":
    joints = {"HIP": "hipjoint", "KNEE": "femur", "ANKLE": "tibia", "FOOT": "foot", "TOE": "toes"}
    MARKERS |= {f"{side.upper()}_{marker}": side + bone for marker, bone in joints.items()}
names = list(MARKERS)

walk = walker.walk(frames=300, fps=100, noise=0.0)
bones = [bone.name for bone in walk.skeleton.bones]
joint_positions = 56.44 * walk.skeleton.positions(walk.values, walk.channels)  # in mm
truth = joint_positions[:, [bones.index(bone) for bone in MARKERS.values()]]

left = names.index("L_ANKLE")
right = names.index("R_ANKLE")
positions = truth + np.random.default_rng(0).normal(0, 0.3, truth.shape)
positions[60:100, left] = np.nan  # a gap
positions[140, left, 1] += 80  # a spike
positions[200:225, [left, right]] = positions[200:225, [right, left]]  # swapped labels

channels = [f"{name}_{axis}" for name in names for axis in "xyz"]
points = tuple((i, i + 1, i + 2) for i in range(0, len(channels), 3))
made = gt.Recording(positions.reshape(300, -1), channels, fps=100, points=points, units="mm")
gt.write(made, folder / "trial.trc")

# %% [markdown]
# ## Clean
#
# `gt.clean` fills the gaps and repairs the faults. Every other value stays exactly as it was recorded.
# `list_changes` also writes what it did to a table. On the command line, this step is
# `gpdm clean trial.trc --list changes.csv --report trial.html`.

# %%
trial = gt.read(folder / "trial.trc")
cleaned = gt.clean(trial, list_changes=folder / "changes.csv")

height = trial.channels.index("L_ANKLE_y")

figure, axes = plt.subplots(figsize=(8, 3.5), layout="constrained")
figure.suptitle("The height of the left ankle, with a gap, a spike and a swap")
axes.plot(cleaned.mean[:, height], "C1", label="cleaned")
axes.plot(trial.values[:, height], "C0.", markersize=4, label="recorded")
axes.set(xlabel="frame", ylabel="mm")
figure.legend(loc="outside lower center", ncols=2)
plt.show()

# %% [markdown]
# ## Review the changes
#
# The table has a row for each fault that was repaired, with `yes` in the column `apply`. A stretch that
# looked doubtful and was left alone has `no`. Frames are numbered as in the file, which here starts at 1.

# %%
changes = pd.read_csv(folder / "changes.csv")
print(changes[["apply", "kind", "name", "partner", "first", "last", "size", "probability"]])

# %% [markdown]
# You have the last word. Suppose that the spike was real, and that the video shows someone touching the
# head marker in frames 251 to 260. We decline the one change and add the other. You could make the same
# edits in a spreadsheet. Given a table, `gt.clean` makes those changes and no others.

# %%
changes.loc[changes["kind"] == "spike", "apply"] = "no"
added = pd.DataFrame([{"apply": "yes", "name": "HEAD", "first": 251, "last": 260}])
pd.concat([changes, added]).to_csv(folder / "reviewed.csv", index=False)

reviewed = gt.clean(trial, changes=folder / "reviewed.csv")
print("Changed:", [fault.names for fault in reviewed.faults])
print("Left alone:", [doubt.names for doubt in reviewed.doubts])

gt.write(trial.with_values(reviewed.mean), folder / "trial_cleaned.trc")

# %% [markdown]
# ## Go on in pandas
#
# An estimate converts to a DataFrame, and so do its standard deviations. They are zero wherever a value
# was recorded and kept.

# %%
table = cleaned.to_pandas()
uncertainty = cleaned.to_pandas("std")
print(table.filter(like="L_ANKLE").iloc[78:81].round(1))
print(uncertainty.filter(like="L_ANKLE").iloc[78:81].round(1))

# %% [markdown]
# ## Or in movement
#
# `gt.clean` also takes one of movement's datasets, and `to_xarray` gives it back with the same
# coordinates. Speeds show why cleaning matters: a few bad frames dwarf the real motion.

# %%
poses = load_poses.from_numpy(
    positions.transpose(0, 2, 1)[..., None],  # time × space × keypoints × individuals
    keypoint_names=names,
    fps=100,
)
cleaned_poses = gt.clean(poses).to_xarray()

raw_speed = compute_speed(poses.position)[:, left, 0] / 1000
cleaned_speed = compute_speed(cleaned_poses.position)[:, left, 0] / 1000

figure, axes = plt.subplots(figsize=(8, 3.2), layout="constrained")
figure.suptitle("The speed of the left ankle")
axes.plot(poses.time, cleaned_speed, "C1", lw=2.5, label="cleaned")
axes.plot(poses.time, raw_speed, "C0", lw=1, label="recorded")
axes.set(xlabel="seconds", ylabel="m/s")
figure.legend(loc="outside lower center", ncols=2)
plt.show()

# %% [markdown]
# [Filling and cleaning](../docs/filling.md) explains what counts as a fault, and
# [the report](../docs/pictures.md#overruling-a-change) lets you review the changes in a browser.
