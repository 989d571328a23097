"""Online EM with forgetting (section 3.2), run for a few rival accounts of the recent frames."""

import math

import numpy as np

from gpdm_torch.data.recording import Array
from gpdm_torch.gp.compiler import compiled
from gpdm_torch.models.stylistic import kalman
from gpdm_torch.models.stylistic.frames import Bases, at, blend, confined, weigh
from gpdm_torch.models.stylistic.observation import SEARCH_CELLS, SEARCH_PHASES, Observation
from gpdm_torch.models.stylistic.prediction import Present
from gpdm_torch.models.stylistic.style import Priors, evidence

_RIVALS = 8
_RESTART_COST = 8.0  # in nats
_MEMORY = 256  # frames, the most of a cycle whose residuals are carried on
_RESTARTS = 18  # new rivals in a cycle


class OnlineEM:
    """Each rival is an extended Kalman filter with its own style, and the one that has predicted best leads.

    One filter alone cannot leave a wrong phase. So new rivals keep starting from the phase that best explains the
    present frame, some way behind the leader, and take over if the motion has really changed.
    """

    def __init__(self, model: Observation, forgetting: float, carry: bool) -> None:
        self.model, self.forgetting, self.carry = model, forgetting, carry
        dynamics, (_, size, width) = model.dynamics, model.bases.shape
        self.states = np.tile([0.0, dynamics.speed], (_RIVALS, 1))
        self.covariances = np.tile(dynamics.start_covariance + np.diag([1.0, 0.0]), (_RIVALS, 1, 1))
        self.evidence = np.zeros((_RIVALS, size + 2, width + size + 2))
        self.styles, self.offsets, self.style_precisions = model.adapt(self.evidence)
        self.costs = np.zeros(_RIVALS)
        self.born = [0] * _RIVALS
        self.leader, self.frames, self.started = 0, 0, False
        self.interval = max(1, int(1 / (_RESTARTS * dynamics.speed)))
        self.late = dynamics.start_costs(SEARCH_PHASES)
        # Each frame is written twice, _MEMORY apart, so that the recent ones are always a slice.
        self.recent_codes = np.full((2 * _MEMORY, width), np.nan)
        self.recent_phases = np.zeros((_RIVALS, 2 * _MEMORY))

    @property
    def state(self) -> Array:
        return self.states[self.leader]

    @property
    def covariance(self) -> Array:
        return self.covariances[self.leader]

    @property
    def style(self) -> Array:
        return self.styles[self.leader]

    def update(self, codes: Array) -> None:
        model, dynamics = self.model, self.model.dynamics
        _advance(self.states, self.covariances, dynamics.noise)
        if _any_seen(codes):
            if not self.started:
                self._start_all(codes)
            elif self.frames - max(self.born) >= self.interval:
                self._start_one(codes)
            rivals = self.states, self.covariances, self.styles, self.offsets, self.evidence, self.costs
            self.leader = _follow(model.table, model.priors, dynamics.speeds, self.forgetting, codes, *rivals)
            self.styles, self.offsets, self.style_precisions = model.adapt(self.evidence)
        _record(codes, self.states, dynamics.rhythmic, self.frames % _MEMORY, self.recent_codes, self.recent_phases)
        self.frames += 1

    def predict(self, frames: int) -> tuple[Array, Array]:
        present = Present(self.state, self.covariance, self.style, self.style_precisions[self.leader])
        count, end = min(self.frames - self.born[self.leader], _MEMORY), self.frames % _MEMORY + _MEMORY
        past = self.recent_codes[end - count : end], self.recent_phases[self.leader, end - count : end]
        mean, variance = present.predict(self.model, frames, past if self.carry and count else None)
        return mean, np.sqrt(variance, out=variance)

    def _start_all(self, codes: Array) -> None:
        """One rival in each sector of the phases, since a frame with few channels fits several."""
        costs, styles = self.model.search(codes)
        cells = costs.reshape(_RIVALS, -1).argmin(1) + np.arange(0, SEARCH_CELLS, SEARCH_CELLS // _RIVALS)
        for rival, cell in enumerate(cells):
            self._start(rival, SEARCH_PHASES[cell], styles[cell], self.late[cell])
        self.started = True

    def _start_one(self, codes: Array) -> None:
        """A new rival takes the place of the oldest one that is not among the best two."""
        costs, styles = self.model.search(codes)
        cell, behind = (costs + self.late).argmin(), self.costs.argsort(kind="stable")[2:].tolist()
        self._start(min(behind, key=self.born.__getitem__), SEARCH_PHASES[cell], styles[cell], _RESTART_COST)

    def _start(self, rival: int, phase: float, style: Array, cost: float) -> None:
        self.states[rival] = phase, self.model.speed_of(style)
        self.covariances[rival] = self.model.dynamics.start_covariance
        self.styles[rival], self.offsets[rival], self.evidence[rival] = style, 0.0, 0.0
        self.costs[rival], self.born[rival] = cost, self.frames


@compiled
def _advance(states: Array, covariances: Array, noise: Array) -> None:
    for rival in range(_RIVALS):
        kalman.advance(states[rival], covariances[rival], noise)


@compiled
def _any_seen(codes: Array) -> bool:
    return not np.isnan(codes).all()


@compiled
def _follow(
    table: Bases,
    priors: Priors,
    speeds: tuple[float, float],
    forgetting: float,
    codes: Array,
    states: Array,
    covariances: Array,
    styles: Array,
    offsets: Array,
    kept: Array,
    costs: Array,
) -> int:
    """Every rival's E-step (eq. A.3–A.6), and its evidence for the M-step (eq. A.10–A.12). Returns the leader."""
    bases, slopes = at(table, states[:, 0].copy())
    errors, slope, values = blend(styles, bases), blend(styles, slopes), np.empty(offsets.shape)
    for rival in range(_RIVALS):
        for d in range(len(codes)):
            values[rival, d], errors[rival, d] = codes[d], codes[d] - offsets[rival, d] - errors[rival, d]
    precision, surprise = weigh(errors, priors.noise, priors.frame_weight)
    for rival in range(_RIVALS):
        before, pull, information = states[rival, 0], 0.0, 0.0
        for d in range(len(codes)):
            weighted = precision[rival, d] * slope[rival, d]
            pull += 0.0 if math.isnan(codes[d]) else weighted * errors[rival, d]
            information += weighted * slope[rival, d]
        kalman.correct(states[rival], covariances[rival], pull, information, speeds)
        _mix(bases[rival].ravel(), 1.0, slopes[rival].ravel(), states[rival, 0] - before)
    _mix(kept.ravel(), forgetting, evidence(bases, values, precision).ravel(), 1.0)
    _mix(costs, 1.0, surprise, 1.0)
    leader = costs.argmin()
    _mix(costs, 1.0, np.ones(_RIVALS), -costs[leader])
    return int(leader)


@compiled
def _mix(own: Array, own_share: float, other: Array, other_share: float) -> None:
    for i in range(len(own)):
        own[i] = own_share * own[i] + other_share * other[i]


@compiled
def _record(codes: Array, states: Array, rhythmic: bool, row: int, recent_codes: Array, recent_phases: Array) -> None:
    """Confine the phases, and remember them with the frame."""
    for rival in range(_RIVALS):
        states[rival, 0] = confined(states[rival, 0], rhythmic)
        recent_phases[rival, row] = recent_phases[rival, row + _MEMORY] = states[rival, 0]
    for d in range(len(codes)):
        recent_codes[row, d] = recent_codes[row + _MEMORY, d] = codes[d]
