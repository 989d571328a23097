"""The paper's method: batch EM for whole sequences, and online EM for streams."""

from dataclasses import replace

import numpy as np

from gpdm_torch.data.recording import Array
from gpdm_torch.errors import true_or_false
from gpdm_torch.models.stylistic.batch import infer
from gpdm_torch.models.stylistic.generative import PhaseStyleModel
from gpdm_torch.models.stylistic.observation import Observation
from gpdm_torch.models.stylistic.online import OnlineEM
from gpdm_torch.models.stylistic.prediction import Present, carry_across
from gpdm_torch.models.stylistic.streaming import forgetting_factor


class Stylistic(PhaseStyleModel):
    def __init__(
        self,
        motion: str,
        styles: int,
        forgetting: float,
        carry: bool,
        carry_in_forecast: bool,
        rounds: int,
        phase_noise: float | None,
        speed_noise: float | None,
    ) -> None:
        super().__init__(motion, styles, rounds, phase_noise, speed_noise)
        self.forgetting = forgetting_factor(forgetting)
        self.carry = true_or_false("carry", carry)
        self.carry_in_forecast = true_or_false("carry_in_forecast", carry_in_forecast)

    def _tracker(self) -> OnlineEM:
        model = self._with_offsets(self.carry)
        rehearsal = OnlineEM(model, self.forgetting, self.carry)  # compiles now, so that no frame has to wait for that
        rehearsal.update(np.zeros_like(model.noise))
        rehearsal.predict(1)
        return OnlineEM(model, self.forgetting, self.carry)

    def _estimate(self, codes: Array, frames: int) -> tuple[Array, Array]:
        carry = self.carry_in_forecast if frames else self.carry
        model = self._with_offsets(carry)
        path = infer(model, codes)
        mean, variance = model.moments(path.states[:, 0], path.covariances[:, 0, 0], path.styles, path.style_precisions)
        carried, left = carry_across(model, codes - mean) if carry else (0.0, model.noise)
        mean, variance = mean + carried, variance + left
        if frames:
            # The last frame's residual alone fades within a few frames, and only closes the seam.
            recent = slice(path.last_restart if carry else -1, None)
            past = (codes[recent].copy(), path.states[recent, 0].copy()) if carry or self.carry else None
            present = Present(path.states[-1], path.covariances[-1], path.styles[-1], path.style_precisions[-1])
            ahead = present.predict(model, frames, past)
            mean, variance = np.vstack([mean, ahead[0]]), np.vstack([variance, ahead[1]])
        return mean, np.sqrt(variance)

    def _with_offsets(self, wanted: bool) -> Observation:
        model = self.observation
        return model if wanted else replace(model, offset_variance=np.zeros_like(model.noise))
