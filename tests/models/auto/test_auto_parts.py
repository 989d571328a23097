import math

import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from gpdm_torch.models.auto.markov import conditional
from gpdm_torch.models.auto.pieces import cut
from gpdm_torch.models.auto.recipe import Opinions, Recipe
from gpdm_torch.models.auto.regression import bent, linear, regress, smooth
from gpdm_torch.models.auto.rhythm import period
from gpdm_torch.models.auto.spectrum import Spectra
from gpdm_torch.models.auto.timeline import Timeline
from gpdm_torch.models.auto.trials import draw_trials, rounds

FOUR_MARKERS = ((0, 1, 2), (3, 4, 5), (6, 7, 8), (9, 10, 11))


def timeline(values, lengths=None, points=()):
    return Timeline(values, lengths or [len(values)], points, torch.ones(values.shape[1], dtype=torch.float64))


def holed(seed, lengths):
    torch.manual_seed(seed)
    values = torch.randn(sum(lengths), 4, dtype=torch.float64).cumsum(0)
    for first, length, channel in torch.rand(6, 3).tolist():
        values[1 + int(first * len(values)) :][: int(40 * length), int(4 * channel) :] = torch.nan
    return timeline(values, lengths)


holes = st.builds(holed, st.integers(0, 1000), st.lists(st.integers(1, 200), min_size=1, max_size=3))


@given(holes, st.booleans())
def test_blocks_cover_each_missing_value_once_and_stay_in_one_sequence(line, bundled):
    covered, blocks = torch.zeros_like(line.values), line.blocks(~line.seen)
    for gap in line.bundled(blocks) if bundled else blocks:
        covered[gap.index] += 1
        assert len(line.sequence[gap.frames].unique()) == 1
    assert torch.equal(covered, (~line.seen).double())


@given(holes.filter(lambda line: not line.seen.all()))
def test_trials_hide_only_observed_values_and_never_collide(line):
    gaps = line.blocks(~line.seen)
    trials = draw_trials(line, gaps, 8)
    assert {trial.channels for trial in trials} <= {gap.channels for gap in gaps}
    for group in rounds(line, trials):
        hidden = torch.zeros_like(line.values)
        for number in group:
            hidden[trials[number].index] += 1
        assert (hidden <= line.seen).all() and line.hiding(hidden > 0).seen.any(0).all()


def test_interpolation_never_sees_a_value_that_a_trial_hid():
    line, spectra = holed(0, [120]), Spectra()
    earlier, hidden = spectra.interpolate(line), torch.zeros_like(line.seen)
    hidden[10::9] = line.seen[10::9]
    updated, afresh = spectra.interpolate(line.hiding(hidden), earlier), spectra.interpolate(line.hiding(hidden))
    torch.testing.assert_close(updated.mean[hidden], afresh.mean[hidden])
    torch.testing.assert_close(updated.variance[hidden], afresh.variance[hidden])


def test_a_markers_spread_trials_share_a_round():
    values = torch.randn(600, 12, generator=torch.Generator().manual_seed(0), dtype=torch.float64).cumsum(0)
    values[300:304, :3] = torch.nan
    line = timeline(values, points=FOUR_MARKERS)

    def count(spread, seed):
        torch.manual_seed(seed)
        return len(rounds(line, draw_trials(line, line.blocks(~line.seen), 8, spread=spread)))

    assert max(count(True, seed) for seed in range(5)) == 1 < max(count(False, seed) for seed in range(5))


@pytest.mark.parametrize("of_markers", [True, False])
def test_only_markers_start_from_their_peers_spectra_and_fill_as_well(of_markers):
    torch.manual_seed(0)
    truth = torch.sin(torch.arange(300.0)[:, None] / (5 + torch.rand(12)) + torch.arange(12)).double()
    values = truth + 0.01 * torch.randn_like(truth)
    for marker in range(4):
        values[50 * marker + 40 : 50 * marker + 48, 3 * marker : 3 * marker + 3] = torch.nan
    line = timeline(values, points=FOUR_MARKERS if of_markers else ())
    alone, helped = (Spectra(peers).interpolate(line).mean - truth for peers in (None, 3))
    assert torch.equal(alone, helped) != of_markers
    assert helped[values.isnan()].norm() < 1.1 * alone[values.isnan()].norm() < 0.3


def test_a_bent_linear_kernel_is_the_smooth_one():
    inputs = torch.randn(2, 15, 3, generator=torch.Generator().manual_seed(0), dtype=torch.float64)
    torch.testing.assert_close(bent(linear(inputs, 10), 2.0).matrix, smooth(inputs, 10, 2.0).matrix)


def test_regression_matches_the_dense_formula():
    torch.manual_seed(0)
    inputs, targets = torch.randn(15, 3, dtype=torch.float64), torch.randn(10, 2, dtype=torch.float64)
    terms = [linear(inputs, 10, 0.3), smooth(inputs, 10, 2.0, 0.7)]
    [mean], [variance] = regress(terms, targets[None], steps=0)
    scaled = 3**0.5 * (inputs[:, None] - inputs).norm(dim=2) / 2
    kernel = 0.3 * inputs @ inputs.T + 0.7 * (1 + scaled) * (-scaled).exp()
    inverse, cross = kernel[:10, :10].inverse(), kernel[10:, :10]
    torch.testing.assert_close(mean, cross @ inverse @ targets)
    left, scale = (kernel[10:, 10:] - cross @ inverse @ cross.T).diag(), (targets.T @ inverse @ targets).diag() / 10
    torch.testing.assert_close(variance, left[:, None] * scale)


def test_the_period_is_found_across_a_gap_and_a_ramp_has_none():
    time = torch.arange(90, dtype=torch.float64)[:, None]
    values = torch.sin(2 * math.pi * time / 27.4 + torch.arange(3))
    values[30:50] = torch.nan
    assert period(timeline(values), torch.arange(30, 50)) == pytest.approx(27.4, abs=0.2)
    assert period(timeline(time), torch.arange(30, 50)) is None


def test_a_recipe_distrusts_a_boastful_member_and_covers_90_percent():
    def errors():
        means = torch.tensor([[5.0], [1.0], [5.0]]) * torch.randn(3, 4000, dtype=torch.float64)
        claimed = torch.tensor([[25.0], [0.25], [0.01]], dtype=torch.float64).expand_as(means)
        return Opinions(means, claimed, torch.arange(4000), torch.ones(4000, dtype=torch.float64))

    torch.manual_seed(0)
    error, variance = Recipe.fit(errors(), torch.arange(4000) // 50).blend(errors())
    assert error.std() < 1.05
    assert (error.abs() < 1.645 * variance.sqrt()).double().mean() == pytest.approx(0.9, abs=0.02)


def test_the_markov_posterior_matches_the_dense_one():
    torch.manual_seed(0)
    frames, width, order = 150, 3, 2
    whitening = 0.3 * torch.randn(order + 1, width, width, dtype=torch.float64)
    whitening[0] += torch.eye(width)
    values, unknown = torch.randn(frames, width, dtype=torch.float64), torch.rand(frames, width) < 0.6
    unknown[:order] = unknown[-order:] = unknown[60:110] = False
    shifts = [torch.eye(frames, dtype=torch.float64).roll(-k, 1)[order:] for k in range(order + 1)]
    to_noise = sum(torch.kron(shift, own.T.contiguous()) for shift, own in zip(shifts, whitening, strict=True))
    precision, flat = to_noise.T @ to_noise, unknown.flatten()
    covariance = precision[flat][:, flat].inverse()
    shift, variance = conditional(whitening, values, unknown)
    torch.testing.assert_close(
        values[unknown] + shift, -covariance @ precision[flat][:, ~flat] @ values.flatten()[~flat]
    )
    torch.testing.assert_close(variance, covariance.diag())


@pytest.mark.parametrize("lengths", [[], [1], [5, 1, 30]])
def test_the_shares_of_pieces_add_up_to_one_and_each_piece_sees_every_channel(lengths):
    lengths = [*lengths, 2500]
    seen = torch.ones(sum(lengths), 2, dtype=torch.bool)
    seen[:-100, 1] = False
    pieces, total = cut(seen, lengths, 600), torch.zeros(len(seen), dtype=torch.float64)
    for piece in pieces:
        total[piece.frames] += piece.share
        assert sum(piece.lengths) == len(piece.frames) < 1400 and seen[piece.frames].any(0).all()
    torch.testing.assert_close(total, torch.ones_like(total))
