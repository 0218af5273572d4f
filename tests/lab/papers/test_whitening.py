import torch
from torch.nn import functional

from ecgtrust.lab.papers.whitening import WhitenedConvolution, whitened


def test_the_weights_work_on_uncorrelated_inputs_and_make_one_plain_convolution(exported):
    walks = torch.randn(8, 1, 2000).cumsum(2) / 100
    layer = whitened(WhitenedConvolution(1, 5, 5), walks)
    with torch.no_grad():
        layer.weight.copy_(torch.eye(5).view(5, 1, 1, 5))
        layer.bias.zero_()
    (outputs,) = map(torch.tensor, exported(layer, walks[:, :, None]))
    rows = outputs.transpose(0, 1).flatten(1)
    torch.testing.assert_close(rows @ rows.T / rows.shape[1], torch.eye(5), atol=0.01, rtol=0)
    plain = functional.conv2d(walks[:, :, None], layer.whitening.view(5, 1, 1, 5))
    torch.testing.assert_close(outputs, plain, atol=1e-3, rtol=0)
