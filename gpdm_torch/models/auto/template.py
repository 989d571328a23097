"""A gap from other passages of the same motion, played at the tempo that fits both of its ends."""

import torch
from jaxtyping import Float, Int
from torch import Tensor
from torch.nn.functional import embedding_bag, max_pool1d

from gpdm_torch.errors import true_or_false, whole_number
from gpdm_torch.models.auto import tuning
from gpdm_torch.models.auto.base import GapModel
from gpdm_torch.models.auto.regression import Inputs, in_time, linear, regress, smooth
from gpdm_torch.models.auto.timeline import Draft, Flags, Frames, Gap, Timeline, thinned
from gpdm_torch.progress import track

Poses = Float[Tensor, "frames missing"]  # the gap's channels, in the data's own proportions
Passages = Float[Tensor, "passages n+m missing"]
Shares = Float[Tensor, " passages"]


class TemplateGP(GapModel):
    """The mean of the best passages, plus a regression on it for what is left at the gap's ends.

    `template_gp.yaml` holds the defaults. Those below are for checkpoints that lack a setting.
    """

    def __init__(
        self,
        passages: int = 8,
        tempos: int = 33,
        fit_steps: int = 3,
        among_markers: bool = True,
        constant_channels: str = "keep",
    ) -> None:
        super().__init__(constant_channels)
        self.passages, self.tempos = whole_number("passages", passages), whole_number("tempos", tempos, 2)
        self.fit_steps = whole_number("fit_steps", fit_steps, 0)
        self.among_markers = true_or_false("among_markers", among_markers)

    def predict(self, timeline: Timeline, draft: Draft, wanted: Flags) -> Draft:
        result = draft.blank()
        if not self.among_markers:
            wanted = wanted & ~timeline.among_markers
        for gap in track(timeline.blocks(wanted), "Matching passages"):
            if not len(rows := _surroundings(timeline, gap)):
                continue
            units = timeline.scale[list(gap.channels)] / timeline.scale[list(gap.channels)].max()
            poses, frames = draft.mean[:, gap.channels] * units, torch.cat([rows, gap.frames])
            passages, shares = self._match(timeline, gap, poses, frames, len(rows))
            if len(shares):
                mean, variance = self._correct(timeline, passages, shares, frames, poses[rows])
                result.write(gap, mean / units, variance / units**2)
        return result.at_least(timeline.strayed)

    def _match(self, timeline: Timeline, gap: Gap, poses: Poses, frames: Frames, rows: int) -> tuple[Passages, Shares]:
        """The passages of least cost = ln mismatch + price × (ln tempo)². The first `rows` frames are seen."""
        probes = thinned(torch.arange(rows), 20)
        time, seen = frames - frames.min(), poses[frames[probes]]
        log_tempo = torch.linspace(-tuning.TEMPO_RANGE, tuning.TEMPO_RANGE, self.tempos, dtype=torch.float64)
        times = log_tempo.exp()[:, None] * time
        starts = _likely_starts(poses, timeline.usable(gap.channels), time[probes], seen)
        paths = _paths(_successors(timeline, gap, poses), starts, int(times.max()) + 2)
        probed = paths[:, times[:, probes].round().long()]  # starts × tempos × probes
        cost = _mismatch(poses, probed, seen).log() + tuning.TEMPO_COST * log_tempo**2
        cost[((probed - frames[probes]).abs() <= 2).double().mean(2) > 0.2] = torch.inf  # the gap's own passage
        cost, tempo = cost.min(1)
        cost[max_pool1d(-cost[None], 5, 1, 2)[0] > -cost] = torch.inf  # next to a better start
        best = cost.argsort(stable=True)[: min(self.passages, int(cost.isfinite().sum()))]
        at = times[tempo[best]]
        before, after = (poses[paths[best].gather(1, at.long() + step)] for step in (0, 1))
        return before.lerp(after, at.frac()[..., None]), (-tuning.MATCH_SHARPNESS * cost[best]).softmax(0)

    def _correct(
        self, timeline: Timeline, passages: Passages, shares: Shares, frames: Frames, seen: Poses
    ) -> tuple[Poses, Poses]:
        """The mean and variance in the gap: the passages' mean, plus a regression of what it leaves of the `seen`."""
        n = len(seen)
        passages = passages - passages[:, :n].mean(1, keepdim=True)
        template = torch.tensordot(shares, passages, 1)
        residuals = seen - template[:n]
        centre = residuals.mean(0)
        terms = [
            smooth(_unit(template - template.mean(0)), n, tuning.PHASE_LENGTHSCALE, 1.0),  # what is amiss at a phase
            linear(_unit(template.T[..., None]), n, 1.0),  # each channel's amplitude
            linear(_unit((passages - template).permute(2, 1, 0) * shares.sqrt()), n, 1.0),  # how the passages differ
            *in_time(timeline, frames, n, tuning.TEMPLATE_DRIFTS),
        ]
        mean, variance = regress(terms, (residuals - centre).T[..., None], self.fit_steps)
        return template[n:] + centre + mean[..., 0].T, variance[..., 0].T


def _surroundings(timeline: Timeline, gap: Gap) -> Frames:
    """The seen frames that a passage must fit, up to a gap's length to either side. Empty if too few."""
    usable, reach = timeline.usable(gap.channels), max(len(gap.frames), 8)
    first, last = timeline.bounds[gap.frames[0]]
    near = usable[(usable >= max(first, gap.frames[0] - reach)) & (usable <= min(last, gap.frames[-1] + reach))]
    if len(near) < 3 or len(usable) < 2 * tuning.SHORTEST_LOOP:
        return near[:0]
    return torch.cat([timeline.context(gap.frames, near, 30), thinned(near, 30)]).unique()


def _likely_starts(poses: Poses, usable: Frames, time: Int[Tensor, " probes"], seen: Poses) -> Frames:
    """Those that match best at the passage's own tempo, if there are too many to try at every tempo."""
    starts = thinned(usable, 8 * tuning.STARTS)
    if len(starts) <= tuning.STARTS:
        return starts
    rough = _mismatch(poses, (starts[:, None] + time).clamp_max(len(poses) - 1), seen)
    return starts[rough.argsort(stable=True)[: tuning.STARTS].sort().values]


def _unit(inputs: Inputs) -> Inputs:
    """Scaled to a mean squared length of one over the frames."""
    return inputs / inputs.square().sum(-1, keepdim=True).mean(-2, keepdim=True).sqrt().clamp_min(1e-30)


def _mismatch(poses: Poses, probed: Int[Tensor, "*any probes"], seen: Poses) -> Float[Tensor, "*any"]:
    """The mean squared distance of each list of `probed` frames from `seen`, once both are centred."""
    seen = seen - seen.mean(0)
    products = (poses @ seen.T)[probed, torch.arange(len(seen))].mean(-1)
    means = embedding_bag(probed.flatten(0, -2), poses).square().sum(1).view_as(products)
    size = seen.square().sum(1).mean()
    return (poses.square().sum(1)[probed].mean(-1) - means - 2 * products + size).clamp_min(1e-9 * size + 1e-30)


def _successors(timeline: Timeline, gap: Gap, poses: Poses) -> Int[Tensor, " frames"]:
    """The frame that follows each. Where the data stops, a passage goes on from the most similar frame."""
    seen = timeline.seen[:, gap.channels].all(1)
    ends = timeline.runs(seen)[1]
    inner = thinned(seen.index_fill(0, ends, False).nonzero()[:, 0], 1500)
    following = (torch.arange(len(poses)) + 1).index_copy(0, ends, ends)
    if len(inner):
        states = [torch.cat([poses[frames], poses[timeline.shifted(frames, -3)]], 1) for frames in (ends, inner)]
        distance, behind = torch.cdist(states[0], states[1]), ends[:, None] - inner
        following[ends] = (
            inner[distance.masked_fill((behind >= 0) & (behind < tuning.SHORTEST_LOOP), torch.inf).argmin(1)] + 1
        )
    return following


def _paths(following: Int[Tensor, " frames"], starts: Frames, length: int) -> Int[Tensor, "starts length"]:
    """The first `length` frames from each start, found by doubling."""
    paths, following = starts[:, None], following.clamp_max(len(following) - 1)
    while paths.shape[1] < length:
        paths, following = torch.cat([paths, following[paths]], 1), following[following]
    return paths
