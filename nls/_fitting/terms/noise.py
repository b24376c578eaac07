"""What a curve asks of its noise: residuals whose squares add up to -2 log L, less a constant."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

import numpy as np

from nls._fitting.data.observations import Observations
from nls._formula.graph import Node
from nls._frontend.data import Numbers
from nls._solver.arrays import Array

if TYPE_CHECKING:
    from nls._fitting.terms.normal import Gaussian
    from nls._fitting.terms.outcome import Procedure


class Wording(NamedTuple):
    """What the report and the plot call things."""

    title: str = "Fit"
    misfit: str = "chi-square"
    known_errors: str = "from sigma alone"  #: the errors, if they are not scaled
    residual: str = "residual"


class Noise(ABC):
    """The noise of some observations. `fitted` holds a model's values at their points.

    A new likelihood is most easily made from `Deviance`.
    """

    likelihood: ClassVar[str]  #: its key in `kinds.LIKELIHOODS`, by which users ask for it
    wording = Wording()
    is_absolute = False  #: whether its size is known, whatever the caller says
    is_pointwise = True  #: whether each residual depends on one point alone
    needs_information = False  #: whether J'J of its residuals is not Fisher's information
    least_chisqr = 0.0  #: up to which the residuals are rounding error, whatever the data are
    #: If it is pointwise and real, the graph of a residual from those of the model and the datum.
    #: The tapes multiply that by 1 / sigma.
    node: Callable[[Node, Node], Node] | None = None
    procedure: "Procedure | None" = None  #: as for a `Term`

    def __init__(self, data: Observations) -> None:
        self.data, self.size = data, data.y.shape[-1]

    @classmethod
    def check_call(cls, has_loss: bool, left: str | None, **errors: Any) -> None:
        """Refuse the arguments that it cannot take. `errors` are sigma and the like, and `left` is
        any function of y that is fitted in its place."""
        return

    @classmethod
    def faults(cls, y: Numbers) -> list[tuple[Any, str, str]]:
        """For each way in which data may be impossible: where, and the words for a point and for a
        fit of a batch."""
        return []

    def on(self, data: Observations) -> Self:
        """The same kind of noise, of other observations."""
        return type(self)(data)

    @abstractmethod
    def residuals(self, fitted: Numbers) -> Numbers: ...

    @abstractmethod
    def slopes(self, layers: Numbers, fitted: Callable[[], Numbers]) -> Numbers:
        """From layers of derivatives of the model's values, to those of the residuals."""

    @abstractmethod
    def as_gaussian(self, means: Numbers) -> "Gaussian":
        """Noise under which the residuals have about one size, if the data have these means."""

    @abstractmethod
    def on_curve(self, fitted: Numbers) -> "Gaussian":
        """The noise of data that lie on the curve, under which J'J is Fisher's information."""

    @abstractmethod
    def distances(self, c: Array, fitted: Callable[[], Numbers]) -> tuple[Numbers, Numbers]:
        """From the curve to each point, in its sigmas and in the units of y."""

    def measurements(self, c: Array) -> Any:
        return self.data.count

    def measured(self, c: Array) -> Array:
        return c if self.data.present is None else np.where(self.data.present, c, np.nan)

    def cautions(self, fitted: Callable[[], Numbers]) -> list[str]:
        return []
