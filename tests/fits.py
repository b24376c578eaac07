"""Small models, and the linear fits that give their true answers."""

import numpy as np


def line(x, a, b):
    return a + b * x


def decay(t, a, k):
    return a * np.exp(-k * t)


def decay_jacobian(t, a, k):
    return np.column_stack([np.exp(-k * t), -a * t * np.exp(-k * t)])


def peak(x, height, centre, width):
    return height * np.exp(-0.5 * ((x - centre) / width) ** 2)


def scatter(n):
    """Repeatable scatter of order one."""
    return np.sin(1.0 + 0.7 * np.arange(n) ** 2)


def stderr(pcov):
    return np.sqrt(np.diag(pcov))


def linear_fit(design, y):
    """The coefficients and their standard errors, by QR of the scaled columns."""
    norms = np.linalg.norm(design, axis=0)
    q, r = np.linalg.qr(design / norms)
    coefficients = np.linalg.solve(r, q.T @ y) / norms
    variance = np.sum((design @ coefficients - y) ** 2) / (len(y) - len(coefficients))
    return coefficients, np.sqrt(variance) * np.linalg.norm(np.linalg.inv(r), axis=1) / norms


def line_fit(x, y, sigma=1.0):
    weights = np.ones(len(x)) / sigma
    return linear_fit(np.column_stack([weights, weights * x]), weights * y)


def harmless_noise(jacobian, size):
    """Noise that leaves the optimum where it is, and the standard errors that it gives."""
    noise = size * scatter(len(jacobian))
    noise -= jacobian @ linear_fit(jacobian, noise)[0]
    return noise, linear_fit(jacobian, noise)[1]


def assert_fit(fit, truth, rtol=1e-6):
    """Both are pairs: popt and pcov, and the true values and standard errors."""
    np.testing.assert_allclose(fit[0], truth[0], rtol=rtol)
    np.testing.assert_allclose(stderr(fit[1]), truth[1], rtol=100 * rtol)


class Recorder:
    """A function that keeps the arguments of its calls."""

    def __init__(self, function):
        self.function, self.calls = function, []

    def __call__(self, *arguments):
        self.calls.append(arguments)
        return self.function(*arguments)
