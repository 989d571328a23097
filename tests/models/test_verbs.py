"""What the base class does for every model: lists, joint samples, differentiable calls and classes as `algo`."""

import numpy as np
import pytest
import torch

import gpdm_torch as gt
from tests.zoo import hidden, walk


class Independent(gt.Model):
    """Each value is normal about its latent, with the standard deviation `spread`."""

    def __init__(self, spread=1.0):
        super().__init__()
        self.spread = spread

    def _impute(self, y, samples=None, controls=None):
        mean = torch.full_like(y, 0.0 if controls is None else controls)
        draws = None if samples is None else mean + self.spread * torch.randn(samples, *y.shape)
        return mean, torch.full_like(y, self.spread), draws

    def _log_density(self, y, latents):
        return -0.5 * (y - (0 if latents is None else latents)).square().sum()

    def _decode_latents(self, latents):
        return 2 * latents, torch.ones_like(latents)


def test_a_list_of_sequences_gives_a_list_and_a_list_of_frames_is_one_sequence():
    model = gt.fit(walk(), "interp")
    first = hidden(walk(50, 1))
    second = hidden(walk(40, 2))
    for estimate, y in zip(model.impute([first, second]), [first, second], strict=True):
        np.testing.assert_array_equal(estimate.mean, model.impute(y).mean)
    for frames in (list(first), first.tolist(), list(first.reshape(50, 4, 3))):
        np.testing.assert_array_equal(model.impute(frames).mean.reshape(50, 12), model.impute(first).mean)
    lone = gt.fit(walk()[:, 4], "interp")
    assert len(lone.impute([first[:, 4], second[:, 4]])) == 2
    assert lone.impute(list(first[:, 4])).mean.shape == (50,)


def test_each_sequence_of_a_list_has_its_own_controls():
    model = gt.fit(walk(), Independent)
    y = hidden(walk())
    assert [estimate.mean[26, 5] for estimate in model.impute([y, y], controls=[1.0, 2.0])] == [1.0, 2.0]
    with pytest.raises(gt.GpdmError, match="2 sequences, so controls must be a list"):
        model.impute([y, y], controls=[1.0])


def test_samples_keep_observed_values_and_follow_the_seed():
    model = gt.fit(walk(), Independent, spread=3.0)
    y = hidden(walk())
    draws = model.impute(y, samples=200, seed=1).samples
    assert model.impute(y).samples is None
    assert (draws[:, ~np.isnan(y)] == y[~np.isnan(y)]).all()
    assert draws[:, np.isnan(y)].std() == pytest.approx(3.0, rel=0.05)
    np.testing.assert_array_equal(draws, model.impute(y, samples=200, seed=1).samples)
    assert (draws != model.impute(y, samples=200, seed=2).samples).any()
    with pytest.raises(gt.GpdmError, match="interp gives no joint samples"):
        gt.fit(walk(), "interp").impute(y, samples=2)


def test_gradients_pass_the_conversions_and_skip_unseen_channels():
    with pytest.warns(gt.GpdmWarning, match="never seen"):
        model = gt.fit(hidden(walk(), slice(None), 0), Independent)
    y = torch.ones(5, 12, requires_grad=True)
    latents = torch.zeros(5, 11, requires_grad=True)
    model.log_density(y, latents=latents).backward()
    assert (y.grad[:, 0] == 0).all() and (y.grad[:, 1:] == -1).all() and (latents.grad == 1).all()
    poses = model(latents)
    assert poses.mean[:, 0].isnan().all()
    assert (torch.autograd.grad(poses.mean[:, 1:].sum(), latents)[0] == 2).all()
    with pytest.raises(gt.GpdmError, match="interp has no log_density"):
        gt.fit(walk(), "interp").log_density(y)


def test_only_a_model_class_is_an_algorithm():
    with pytest.raises(gt.GpdmError, match=r"subclass of gt\.Model"):
        gt.fit(walk(), dict)
    with pytest.raises(gt.GpdmError, match="sprad"):
        gt.fit(walk(), Independent, sprad=2)
