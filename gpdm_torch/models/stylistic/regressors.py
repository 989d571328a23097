"""The comparisons that regress each frame on the one before, by recursive least squares (section 4.1.2)."""

from collections.abc import Callable

import numpy as np

from gpdm_torch.data.recording import Array
from gpdm_torch.errors import GpdmError, positive_number, whole_number
from gpdm_torch.models.stylistic.streaming import Streaming, forgetting_factor

Features = Callable[[Array], Array]
_MOST_FEATURES = 10_000


class RecursiveLeastSquares:
    """y' = Wᵀ f(y), from the weights of the training data.

    Plain forgetting lets P grow without bound in directions that the motion does not visit. Here P and W fall back
    towards their starting values instead: P ← λP + (1 − λ)P₀.
    """

    def __init__(
        self, features: Features, weights: Array, covariance: Array, limits: Array, forgetting: float, rate: float
    ) -> None:
        self.features, self.start, self.pose_covariance, self.limits = features, weights, covariance, limits
        self.forgetting, self.rate = forgetting, rate
        self.weights, self.gain = weights.copy(), rate * np.eye(len(weights))
        self.frame: Array | None = None

    def update(self, codes: Array) -> None:
        expected, seen = self.predict(1)[0][0], ~np.isnan(codes)
        errors = np.clip(codes, *self.limits) - expected
        # The missing channels follow the observed ones, as they do in the training poses.
        if not seen.all():
            known = self.pose_covariance[seen]
            errors[~seen] = np.linalg.solve(known[:, seen], errors[seen]) @ known[:, ~seen]
        if self.frame is not None and seen.any():
            self._learn(self.features(self.frame), errors)
        self.frame = np.clip(expected + errors, *self.limits)

    def predict(self, frames: int) -> tuple[Array, None]:
        motion, frame = np.zeros((frames, self.weights.shape[1])), self.frame
        if frame is not None:
            for t in range(frames):
                frame = motion[t] = np.clip(self.features(frame) @ self.weights, *self.limits)
        return motion, None

    def _learn(self, inputs: Array, errors: Array) -> None:
        direction = self.gain @ inputs
        step = direction / np.sqrt(1 + inputs @ direction)
        self.weights += np.outer(direction / (1 + inputs @ direction), errors)
        self.weights = self.start + np.sqrt(self.forgetting) * (self.weights - self.start)
        self.gain -= np.outer(step, step)
        self.gain *= self.forgetting
        self.gain.flat[:: len(inputs) + 1] += (1 - self.forgetting) * self.rate


class Rls(Streaming):
    """Linear dynamics: the features are the frame and a constant."""

    learned: tuple[str, ...] = ("weights", "pose_covariance", "limits")

    def __init__(self, forgetting: float, rate: float, ridge: float) -> None:
        super().__init__()
        self.forgetting = forgetting_factor(forgetting)
        self.rate, self.ridge = positive_number("rate", rate), positive_number("ridge", ridge)

    def initialise(self) -> None:
        codes = self._learn_codes(repeats=True)
        filled = [_interpolated(y) for y in codes]
        poses = np.concatenate(filled)
        self._learn_features(poses)
        inputs = self._features()(np.concatenate([y[:-1] for y in filled]))
        # An interpolated stretch is no example of motion, so it counts for little.
        shares = [np.isfinite(y).mean(1) ** 4 for y in codes]
        trust = np.concatenate([share[:-1] * share[1:] for share in shares]) + 1e-12
        weighted = inputs.T * trust / trust.max()
        gram = weighted @ inputs + self.ridge * np.eye(inputs.shape[1])
        covariance, margin = poses.T @ poses / len(poses), 0.25 * np.ptp(poses, axis=0)
        self._keep(
            {
                "weights": np.linalg.solve(gram, weighted @ np.concatenate([y[1:] for y in filled])),
                "pose_covariance": covariance + np.diag(0.1 * np.diag(covariance) + 1e-6),
                "limits": [poses.min(0) - margin, poses.max(0) + margin],
            }
        )

    def _learn_features(self, poses: Array) -> None:
        """Linear features need no learning."""

    def _features(self) -> Features:
        return lambda frames: np.concatenate([frames, np.ones((*frames.shape[:-1], 1))], axis=-1)

    def _tracker(self) -> RecursiveLeastSquares:
        weights, covariance, limits = self._arrays(*Rls.learned).values()
        return RecursiveLeastSquares(self._features(), weights, covariance, limits, self.forgetting, self.rate)


class RbfPca(Rls):
    """Nonlinear dynamics: normalised radial basis functions on a grid over the leading principal components."""

    learned = (*Rls.learned, "axes", "centres")

    def __init__(self, forgetting: float, rate: float, ridge: float, components: int, grid: int) -> None:
        super().__init__(forgetting, rate, ridge)
        self.components, self.grid = whole_number("components", components), whole_number("grid", grid, minimum=2)
        if self.components * np.log(self.grid) > np.log(_MOST_FEATURES + 0.5):
            raise GpdmError(f"grid ** components must be at most {_MOST_FEATURES} basis functions. Lower one of them.")

    def idle_settings(self) -> dict[str, str]:
        most = min(self.values.shape)
        return {"components": f"the training data has only {most} of them"} if self.components > most else {}

    def _learn_features(self, poses: Array) -> None:
        axes = np.linalg.svd(poses - poses.mean(0), full_matrices=False)[2][: self.components].T
        scores = poses @ axes
        spacing = np.maximum(np.ptp(scores, axis=0), 1e-6) / (self.grid - 1)
        centres = (scores.min(0) / spacing)[:, None] + np.arange(self.grid)
        self._keep({"axes": axes / spacing, "centres": centres})

    def _features(self) -> Features:
        axes, centres = self._arrays("axes", "centres").values()

        def features(frames: Array) -> Array:
            distances = ((frames @ axes)[..., None] - centres) ** 2
            bumps = np.exp((distances.min(-1, keepdims=True) - distances) / 2)
            bumps /= bumps.sum(-1, keepdims=True)
            product = bumps[..., 0, :]
            for axis in range(1, len(centres)):
                product = (product[..., None] * bumps[..., axis, None, :]).reshape(*frames.shape[:-1], -1)
            return product

        return features


def _interpolated(codes: Array) -> Array:
    frames = np.arange(len(codes))
    columns = zip(codes.T, ~np.isnan(codes.T), strict=True)
    return np.stack([np.interp(frames, frames[s], c[s]) if s.any() else 0.0 * frames for c, s in columns], axis=1)
