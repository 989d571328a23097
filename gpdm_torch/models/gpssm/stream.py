"""The filter as an online predictor."""

import copy
from typing import TYPE_CHECKING, Any

import torch

from gpdm_torch.data.sequences import as_array
from gpdm_torch.errors import GpdmError, whole_number
from gpdm_torch.models.base import Model
from gpdm_torch.models.context import running_on
from gpdm_torch.models.estimate import Estimate
from gpdm_torch.models.gpssm.draws import Draws
from gpdm_torch.models.gpssm.state_space import StateSpace
from gpdm_torch.models.gpssm.units import Units

if TYPE_CHECKING:
    from gpdm_torch.models.gpssm.filter import Belief


class Stream:
    """Follows one sequence, frame by frame, at a constant cost. It predicts what `forecast` would from all of them.

    Args:
        model: The model, which converts the results.
        system: Its parameters, of which the stream keeps a copy.
        units: Its standardisation.
        draws: The paths behind a prediction.
    """

    def __init__(self, model: Model, system: StateSpace, units: Units, draws: Draws) -> None:
        self._model = model
        self._system = copy.deepcopy(system).requires_grad_(False)
        self._units = units
        self._draws = draws
        self._filter = self._system.filter()
        self._belief: Belief | None = None
        self._recent = units.centre.new_zeros(0, units.inputs)  # the controls of the last frames

    def update(self, frame: Any, controls: Any = None) -> None:
        """Take the next frame. A refused frame changes nothing.

        Args:
            frame: Its values, with NaN for any or all of them.
            controls: Its control inputs, which drive the step to the frame after it.

        Raises:
            GpdmError: If the frame or the controls do not fit the model.
        """
        layout = self._model.corpus.layout
        values = as_array(frame, "The frame")
        if values.size != layout.width:
            raise GpdmError(
                f"The frame has shape {values.shape}, but the model has {layout.width} channels. "
                f"Give one frame of shape {layout.shape}, with NaN for what is missing."
            )
        row = None if controls is None else as_array(controls, "controls").reshape(1, -1)
        control = self._units.standardise_controls(row, 1)
        seen = self._units.standardise(self._units.centre.new_tensor(values.reshape(1, -1)[:, self._model.seen]))
        with running_on(self._model.device):
            if self._belief:
                self._belief, _ = self._filter.advance(self._belief, seen, self._units.with_history(self._recent)[-1:])
            elif not seen.isnan().all():  # the first state's prior holds at whichever frame is seen first
                self._belief, _ = self._filter.advance(self._system.begin(self._filter, seen), seen, None)
        self._recent = torch.cat([self._recent, control])[-self._units.history :]

    def predict(self, frames: int = 25, controls: Any = None) -> Estimate:
        """Predict the frames that follow the last one taken.

        Args:
            frames: How many.
            controls: A row for each of them, if the model has controls.

        Returns:
            Their means and standard deviations.

        Raises:
            GpdmError: If no value has been taken yet, or the controls do not fit.
        """
        ahead = self._units.standardise_controls(controls, whole_number("frames", frames))
        if self._belief is None:
            raise GpdmError("The stream has seen no value yet. Call update with a frame first.")
        with running_on(self._model.device, 0):
            inputs = self._units.with_history(torch.cat([self._recent, ahead]))[len(self._recent) - 1 : -1]
            moments, _ = self._system.predict(self._belief, inputs[None], self._draws)
        mean, std = self._units.restore_moments(*moments)
        return self._model.decode(mean[0], std[0], self._model.corpus.layout.shape)
