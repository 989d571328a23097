"""Any other algorithm as a member of `auto`."""

from collections.abc import Sequence
from typing import Any

import torch

from gpdm_torch.config import algo_config, config_files
from gpdm_torch.data.sequences import Corpus, Layout
from gpdm_torch.errors import GpdmError, one_of, true_or_false, whole_number
from gpdm_torch.models.auto.base import GapModel
from gpdm_torch.models.auto.timeline import Draft, Flags, Frames, Timeline, Values
from gpdm_torch.models.base import Model
from gpdm_torch.models.checkpoint.registry import build_model
from gpdm_torch.models.estimate import Estimate

# The quickest fit. Checkpoints name only the algorithm, so these must not follow its defaults.
_SETTINGS: dict[str, dict[str, Any]] = {"multi_gpds": {"inference": "closed_form", "prior.searches": 0}}


class Borrowed(GapModel):
    """Fits the algorithm `algo` to all the sequences, if there are at least `min_sequences` of them.

    Without `refit`, `impute` fits it to the training sequences when it is first needed, and keeps it.
    """

    def __init__(self, algo: str, min_sequences: int = 1, refit: bool = True) -> None:
        super().__init__()
        self.algo = one_of("algo", algo, config_files("algo"))
        self.min_sequences, self.refit = whole_number("min_sequences", min_sequences), true_or_false("refit", refit)
        self._kept: dict[tuple[torch.device, int | None], Model] = {}

    def predict(self, timeline: Timeline, draft: Draft, wanted: Flags) -> Draft:
        result = draft.blank()
        if len(timeline.lengths) < self.min_sequences or not wanted.any():
            return result
        sequences = torch.arange(len(wanted)).split(list(timeline.lengths))
        sequences = tuple(frames for frames in sequences if timeline.seen[frames].any())  # a trial may have emptied one
        if self.refit or len(timeline.training) < 2:
            values = [timeline.values[frames] * timeline.scale for frames in sequences]
            model = self._fit(timeline, values, int(torch.randint(2**31, ())))
            for frames, estimate in zip(sequences, model.reconstruct(), strict=True):
                self._write(result, frames, estimate, 0.0, timeline)
        else:
            for frames in (frames for frames in sequences if wanted[frames].any()):
                model = self._stranger_to(int(timeline.sequence[frames[0]]), timeline)
                if timeline.seen[frames].any(0).cpu().numpy()[model.seen].any():
                    given = timeline.values[frames] * timeline.scale + timeline.offset
                    self._write(result, frames, model.impute(given), timeline.offset, timeline)
        return result.at_least(timeline.strayed)

    def _stranger_to(self, sequence: int, timeline: Timeline) -> Model:
        """A model that has not learned from this sequence, and so cannot know what a trial hides in it.

        A new sequence gets the one of all training sequences. Each half of those gets the one of the other half.
        """
        half = sequence % 2 if sequence < len(timeline.training) else None
        if (key := (timeline.values.device, half)) not in self._kept:
            self._kept[key] = self._fit(timeline, [y for i, y in enumerate(timeline.training) if i % 2 != half], seed=0)
        return self._kept[key]

    def _fit(self, timeline: Timeline, sequences: Sequence[Values], seed: int) -> Model:
        layout = Layout(tuple(timeline.scale.shape), points=timeline.points)
        settings = _SETTINGS.get(self.algo, {})
        if "constant_channels" in algo_config(self.algo):
            settings = settings | {"constant_channels": self.constant_channels}
        model: Model = build_model(algo_config(self.algo, settings))
        with torch.enable_grad():
            model.learn(Corpus([y.cpu().numpy() for y in sequences], layout), seed, timeline.values.device)
        return model

    def _write(
        self, draft: Draft, frames: Frames, estimate: Estimate, offset: torch.Tensor | float, timeline: Timeline
    ) -> None:
        if estimate.std is None:
            raise GpdmError(f"{self.algo} gives no error bars, so auto cannot weigh it. Choose another member.")
        draft.mean[frames] = (torch.tensor(estimate.mean) - offset).nan_to_num(0.0) / timeline.scale
        draft.variance[frames] = (torch.tensor(estimate.std).nan_to_num(torch.inf) / timeline.scale) ** 2
