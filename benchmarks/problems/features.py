"""One decay, fitted with any set of the features of `nls.fit`, as each kind of model."""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np

import nls

KINDS = ("formula", "traced", "function")
FEATURES = (
    *("sigma", "covariance", "absolute", "sigma_x", "poisson", "loss", "wide loss", "complex"),
    *("fixed", "bound", "tie", "groups", "many groups"),
    *("gaps", "image", "left side", "jac", "newton", "no starts", "search"),
)
#: Both set one argument.
_EXCLUSIVE = [{"sigma", "covariance"}, {"loss", "wide loss"}, {"groups", "many groups"}]
TRUTH = {"a": 60.0, "k": 0.8, "c": 8.0, "b": 2.0}
START = {"a": 50.0, "k": 1.0, "c": 5.0, "b": 1.0}
HIGHEST_K, FIXED_B, NOISE, NOISE_X = 0.7, 2.1, 0.5, 0.01


def decay(t: Any, a: Any, k: Any, c: Any, b: Any) -> Any:
    return a * np.exp(-k * t) + c + b * t


def complex_decay(t: Any, a: Any, k: Any, c: Any, b: Any) -> Any:
    return a * np.exp(-k * t) + c + b * t * (1 + 1j)


def slopes(t: Any, a: Any, k: Any, c: Any, b: Any) -> list[Any]:
    t = t["t"] if isinstance(t, dict) else t
    return [np.exp(-k * t), -a * t * np.exp(-k * t), np.ones_like(t), t]


def complex_slopes(t: Any, *parameters: Any) -> list[Any]:
    return [*slopes(t, *parameters)[:3], t * (1 + 1j)]


@dataclass(frozen=True)
class Case:
    kind: str
    features: frozenset[str]

    def __str__(self) -> str:
        return ", ".join([self.kind, *(each for each in FEATURES if each in self.features)])

    def has(self, *features: str) -> bool:
        return not self.features.isdisjoint(features)

    @property
    def function(self) -> Any:
        return complex_decay if self.has("complex") else decay

    @property
    def model(self) -> Any:
        if self.kind == "formula":
            return "sqrt(y^2) = " * self.has("left side") + "a*exp(-k*t) + c + b*t"
        return nls.trace(self.function) if self.kind == "traced" else self.function

    @cached_property
    def run(self) -> Any:
        """Each point's group."""
        if self.has("many groups"):
            return np.repeat(np.arange(104), 4)
        return np.arange(24) % 3 * self.has("groups")

    @cached_property
    def t(self) -> Any:
        return 0.1 + 5 * (np.arange(self.run.size) * 0.6180339887 % 1)

    @cached_property
    def sigma(self) -> Any:
        """A standard deviation for each point, or a covariance matrix."""
        apart = np.abs(np.subtract.outer(*[np.arange(self.t.size)] * 2))
        if self.has("covariance"):
            return NOISE**2 * 0.4**apart
        return NOISE * (0.5 + self.t / 4) if self.has("sigma") else None

    def y(self, seed: int = 0) -> Any:
        rng, size = np.random.default_rng(seed), self.t.size
        y = self.function(self.t, **TRUTH | {"a": TRUTH["a"] * (1 + self.run % 5 / 10)})
        if self.has("poisson"):
            y = y + rng.poisson(y.real) - y.real
        else:
            y = y + rng.normal(0, NOISE, size)
        if self.has("complex"):
            y = y + 1j * rng.normal(0, NOISE, size)
        y[5] += 12 * self.has("loss")
        y[[2, 17]] *= np.nan if self.has("gaps") else 1
        return y

    def shaped(self, array: Any) -> Any:
        return array.reshape(4, -1) if self.has("image") else array

    @property
    def start(self) -> dict[str, float] | None:
        return None if self.has("no starts") else START

    @property
    def options(self) -> dict[str, Any]:
        """The keywords of `nls.fit`."""
        table: dict[str, dict[str, Any]] = {
            "sigma": {"sigma": self.sigma},
            "covariance": {"sigma": self.sigma},
            "absolute": {"absolute_sigma": True},
            "sigma_x": {"sigma_x": NOISE_X},
            "poisson": {"likelihood": "poisson"},
            "loss": {"loss": "soft_l1", "f_scale": 3.0},
            "wide loss": {"loss": "soft_l1", "f_scale": 0.2},
            "fixed": {"fixed": {"b": FIXED_B}},
            "bound": {"bounds": {"k": (0.01, HIGHEST_K)}},
            "tie": {"tie": {"c": "12.5*k^2"}},
            "groups": {"per": {"a": self.shaped(self.run)}},
            "many groups": {"per": {"a": self.shaped(self.run)}},
            "gaps": {"nan_policy": "omit"},
            "jac": {"jac": complex_slopes if self.has("complex") else slopes},
            "newton": {"control": {"model": "newton"}},
            "search": {"search": 60},
        }
        return {k: v for each in self.features for k, v in table.get(each, {}).items()}

    def fit(self, **more: Any) -> nls.Fit:
        x, y = self.shaped(self.t), self.shaped(self.y())
        return nls.fit(self.model, x, y, self.start, **self.options | more)

    def fit_many(self, **more: Any) -> nls.Fits:
        """The first row holds the data of `fit`."""
        options = {k: v for k, v in self.options.items() if k != "nan_policy"}
        return nls.fit_many(self.model, self.t, [self.y(), self.y(1)], self.start, **options | more)

    @property
    def suits_fit_many(self) -> bool:
        return not self.has("covariance", "sigma_x", "groups", "many groups", "image")


def cases() -> list[Case]:
    """With no feature, with each, and with each pair."""
    sets = [frozenset(each) for size in range(3) for each in combinations(FEATURES, size)]
    return [
        Case(kind, each)
        for each in sets
        for kind in KINDS
        if each not in _EXCLUSIVE and (kind == "formula" or "left side" not in each)
    ]
