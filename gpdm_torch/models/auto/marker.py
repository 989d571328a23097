"""A marker from its most rigid neighbours, in coordinates that move with them."""

import torch
from jaxtyping import Float, Int
from torch import Tensor

from gpdm_torch.errors import true_or_false, whole_number
from gpdm_torch.models.auto import tuning
from gpdm_torch.models.auto.base import GapModel
from gpdm_torch.models.auto.carrying import carry
from gpdm_torch.models.auto.geometry import (
    Cloud,
    LocalFrames,
    Positions,
    Track,
    Variance,
    distances,
    mixture,
    rigid_neighbours,
)
from gpdm_torch.models.auto.regression import Regressor, Term, bent, examples, in_time, linear, pool
from gpdm_torch.models.auto.timeline import Draft, Flags, Frames, Gap, Timeline, thinned
from gpdm_torch.progress import track

Vectors = Float[Tensor, "batch time vectors size"]


class MarkerGP(GapModel):
    """In each of a few local frames, a regression on the other neighbours' coordinates plus drifts in time.

    Short gaps are filled first and then serve the longer ones, which may serve them in turn.
    A filled neighbour passes on its variance.

    `marker_gp.yaml` holds the defaults. Those below are for checkpoints that lack a setting.
    """

    def __init__(
        self,
        neighbours: int = 14,
        local_frames: int = 3,
        examples: int = 128,
        fit_steps: int = 4,
        share_weights: bool = False,
        carry: bool = False,
        bundle: bool = False,
        revisit: bool = False,
    ) -> None:
        super().__init__()
        self.neighbours = whole_number("neighbours", neighbours)
        self.local_frames = whole_number("local_frames", local_frames)
        self.examples, self.fit_steps = whole_number("examples", examples, 64), whole_number("fit_steps", fit_steps, 0)
        self.share_weights, self.carry = true_or_false("share_weights", share_weights), true_or_false("carry", carry)
        self.bundle, self.revisit = true_or_false("bundle", bundle), true_or_false("revisit", revisit)

    def predict(self, timeline: Timeline, draft: Draft, wanted: Flags) -> Draft:
        result, regressor = draft.blank(), Regressor(self.fit_steps, self.share_weights)
        for points in (points for points in timeline.clouds if len(points) > 1 and len(points[0]) in (2, 3)):
            channels = torch.tensor(points)
            cloud = Cloud(draft.mean[:, channels], draft.variance[:, channels].mean(2))
            gaps = timeline.gaps(wanted, points)
            gaps = timeline.bundled(gaps) if self.bundle else gaps
            gaps = [gap for gap in gaps if len(timeline.usable(gap.channels)) and not cloud.doubt[gap.frames].all()]
            lengths = (timeline.gap_lengths() * wanted)[:, channels[:, 0]]
            again = [
                gap for gap in gaps if self.revisit and _too_early(cloud, lengths, points.index(gap.channels), gap)
            ]
            for number, gap in enumerate(track([*gaps, *again], "Filling markers from their neighbours")):
                marker = points.index(gap.channels)
                carried = self._carry(timeline, cloud, marker, gap)
                mean, variance = carried or self._regress(timeline, cloud, marker, gap, regressor)
                result.write(gap, mean, variance[:, None])
                if number < len(gaps):  # a second fill is no second opinion
                    cloud.absorb(marker, gap.frames, mean, variance)
        return result

    def _carry(self, timeline: Timeline, cloud: Cloud, marker: int, gap: Gap) -> tuple[Track, Variance] | None:
        """For a marker that only other sequences show, and those in one posture."""
        usable = timeline.usable(gap.channels)
        if not self.carry or timeline.sequence[gap.frames[0]] in timeline.sequence[usable]:
            return None
        return carry(cloud.at(thinned(usable, tuning.SAMPLE)), cloud.at(gap.frames), marker)

    @torch.inference_mode()  # most of the time is the overhead of small operations, which this lowers
    def _regress(
        self, timeline: Timeline, cloud: Cloud, marker: int, gap: Gap, regressor: Regressor
    ) -> tuple[Track, Variance]:
        strayed = timeline.strayed[gap.index].mean(1)
        neighbours, rows = self._choose(timeline, cloud, marker, gap, strayed)
        frames, known = torch.cat([rows, gap.frames]), cloud.positions[rows, marker]
        around = cloud.at(frames).only(neighbours)
        local = self._local_frames(around, known, strayed)
        targets = local.coordinates(known[:, None])[:, :, 0]
        centre = targets.mean(1, keepdim=True)
        terms = [
            *_by_pose(local, around, len(rows)),
            _by_sway(local, _motion(timeline, cloud, neighbours[: tuning.CLOSEST], frames), len(rows)),
            *in_time(timeline, frames, len(rows), tuning.MARKER_DRIFTS),
            *_by_doubt(local, targets - centre),
        ]
        mean, variance = regressor(gap, terms, targets - centre)
        variance = variance.mean(2) + local.doubt[:, len(rows) :]
        return mixture(local.in_world(mean + centre), variance, (-variance.log()).softmax(0))

    def _choose(
        self, timeline: Timeline, cloud: Cloud, marker: int, gap: Gap, strayed: Variance
    ) -> tuple[Int[Tensor, " neighbours"], Frames]:
        """The most rigid neighbours, and the examples: the frames around the gap and those of the most alike shape."""
        usable, small = timeline.usable(gap.channels), self.bundle and len(gap.frames) <= tuning.FEW_FRAMES
        context = (timeline.beside if small else timeline.context)(gap.frames, usable, self.examples // 2)
        candidates, most = pool(usable, gap.frames), int(self.examples * (tuning.FEWER_EXAMPLES if small else 1))
        sample = cloud.at(torch.cat([context, thinned(candidates, tuning.SAMPLE)]))
        doubt = cloud.doubt[gap.frames].mean(0)
        neighbours = rigid_neighbours(sample.positions, sample.doubt, doubt, marker, strayed.mean())[: self.neighbours]
        shapes = distances(cloud.positions[torch.cat([candidates, gap.frames])[:, None], neighbours[: tuning.ANCHORS]])
        theirs, ours = shapes.split([len(candidates), len(gap.frames)])
        return neighbours, examples(context, candidates, theirs, ours, most)

    def _local_frames(self, around: Cloud, known: Track, strayed: Variance) -> LocalFrames:
        """The frames on the best neighbours in which the marker's `known` positions move least."""
        anchors = around.positions[:, : tuning.ANCHORS]
        local = LocalFrames.on(anchors, around.doubt[:, : tuning.ANCHORS])
        return local.doubting(known, anchors, strayed).steadiest(known, self.local_frames)


def _too_early(cloud: Cloud, lengths: Int[Tensor, "time markers"], marker: int, gap: Gap) -> bool:
    """Whether a long gap's turn comes before that of a near marker, whose longer gap covers a part of it."""
    own = lengths[gap.frames, marker, None]
    if own.max() <= tuning.SHORT_GAP:
        return False
    pose = cloud.positions[gap.frames[0]]
    nearest = (pose - pose[marker]).norm(dim=1).argsort(stable=True)[1 : 1 + tuning.AWAITED]
    later = lengths[gap.frames[:, None], nearest] > own
    return bool((later.any(0) & ~later.all(0)).any())


def _by_pose(local: LocalFrames, around: Cloud, rows: int) -> list[Term]:
    """Linear and Matérn kernels on the local coordinates of the closest neighbours, and of all."""
    pose = _standardised(local.coordinates(around.positions), tuning.DOUBT_SHRINKS * around.doubt[rows:].mean(0))
    straight = [linear(_features(part), rows, tuning.POSE_WEIGHT) for part in (pose[:, :, : tuning.CLOSEST], pose)]
    return [*straight, *(bent(term, tuning.POSE_LENGTHSCALE) for term in straight)]


def _motion(timeline: Timeline, cloud: Cloud, markers: Int[Tensor, " some"], frames: Frames) -> Positions:
    """Some markers' velocities, then their accelerations."""
    times = torch.stack([timeline.shifted(frames, -tuning.LAG), frames, timeline.shifted(frames, tuning.LAG)])
    before, now, after = cloud.positions[times[..., None], markers]
    return torch.cat([after - before, after + before - 2 * now], 1)


def _by_sway(local: LocalFrames, motion: Positions, rows: int) -> Term:
    """Skin and cloth sway with velocity and acceleration, and sag with the frame's tilt."""
    return linear(_features(_standardised(torch.cat([motion @ local.axes, local.axes], 2))), rows, tuning.SWAY_WEIGHT)


def _by_doubt(local: LocalFrames, targets: Float[Tensor, "batch n size"]) -> list[Term]:
    """Noise in the examples whose local frame rests on filled markers."""
    rows, doubt = targets.shape[1], local.doubt
    if not doubt[:, :rows].any():
        return []
    noise = doubt[:, None, :rows] / (targets.square().mean((1, 2), keepdim=True) + 1e-30)
    return [Term(torch.eye(doubt.shape[1], rows, dtype=torch.float64) * noise, diagonal=0.0, weight=1.0)]


def _standardised(vectors: Vectors, doubt: Float[Tensor, " vectors"] | None = None) -> Vectors:
    """Each vector centred and of unit spread. A doubtful one shrinks."""
    centred = vectors - vectors.mean(1, keepdim=True)
    spread = centred.square().mean(1, keepdim=True).mean(3, keepdim=True)
    if doubt is not None:
        spread = spread + 1e-3 * spread.mean(2, keepdim=True) + doubt[:, None]
    return centred * (spread + 1e-24).rsqrt()


def _features(vectors: Vectors) -> Float[Tensor, "batch time features"]:
    """Of unit length in all, if each vector is of unit spread."""
    return vectors.flatten(2) / (vectors.shape[2] * vectors.shape[3]) ** 0.5
