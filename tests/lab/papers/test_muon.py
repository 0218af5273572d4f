import pytest
import torch

from ecgtrust.lab.papers.muon import Muon, orthogonal


@pytest.mark.parametrize("shape", [(16, 64), (64, 16)])
def test_a_step_has_equal_singular_values_whatever_the_gradients_size(shape):
    matrix = torch.randn(shape)
    assert torch.linalg.svdvals(orthogonal(matrix)).tolist() == pytest.approx([1.6] * 16, rel=0.01)
    torch.testing.assert_close(orthogonal(1e-9 * matrix), orthogonal(matrix), atol=1e-4, rtol=0)
    assert not orthogonal(0 * matrix).any()


def test_rows_that_have_all_but_vanished_do_no_harm():
    for _ in range(5):
        sizes = 0.9 ** torch.randint(400, (256, 1)) * (torch.rand(256, 1) < 0.5) + 1e-30
        assert orthogonal(1e-3 * torch.randn(256, 640) * sizes).isfinite().all()


def test_it_fits_weights_and_biases():
    layer, truth, x = torch.nn.Linear(16, 16), torch.nn.Linear(16, 16), torch.randn(200, 16)
    stepper = Muon(layer, 0.02)
    for _ in range(150):
        stepper.zero_grad()
        (layer(x) - truth(x).detach()).square().mean().backward()
        stepper.step()
    torch.testing.assert_close(layer.state_dict(), truth.state_dict(), atol=0.03, rtol=0)
