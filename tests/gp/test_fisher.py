import torch
from gpytorch.kernels import MaternKernel

from gpdm_torch.gp.fisher import input_information, kernel_slopes, precision
from gpdm_torch.gp.kernels import linear
from gpdm_torch.gp.process import Process


def test_the_information_is_the_hessian_of_the_divergence():
    torch.manual_seed(0)
    points = torch.randn(7, 2, dtype=torch.float64)
    covariance = Process(MaternKernel(2.5) + linear(0.3), 20.0, 2).requires_grad_(False).covariance()

    def gaussian(x):
        distance = (5 * (x[:, None] - x).square().sum(-1) + 1e-14).sqrt() / covariance.kernel.kernels[0].lengthscale
        matrix = (1 + distance + distance**2 / 3) * (-distance).exp() + 0.3 * x @ x.T + 0.05 * torch.eye(7)
        return torch.distributions.MultivariateNormal(torch.zeros(7, dtype=torch.float64), matrix)

    dense = torch.autograd.functional.hessian(
        lambda x: torch.distributions.kl_divergence(gaussian(points), gaussian(x)), points
    )
    found = input_information(kernel_slopes(covariance, points), precision(covariance, points))
    torch.testing.assert_close(found.transpose(1, 2), dense, rtol=1e-4, atol=1e-4)
