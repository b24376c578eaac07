"""What one panel of a picture shows."""

from typing import Any, NamedTuple

import numpy as np

from nls._fitting.inference.estimates import Estimates
from nls._fitting.inference.prediction import Prediction
from nls._fitting.terms.curve import CurveTerm, Response
from nls._frontend.data import Numbers
from nls._solver.arrays import Array


class Panel(NamedTuple):
    estimates: Estimates
    term: CurveTerm
    response: Response
    title: str
    xlabel: str | None
    ylabel: str

    @property
    def fitted(self) -> Numbers:
        return np.asarray(self.term.data.y - self.response.residuals.ravel())

    def x_at(self, places: Array) -> Any:
        """As the user would give these values of its one variable."""
        return self.term.model.in_form_of_x(places[np.newaxis].copy())

    def lines(self, x: Any, level: float, per: Any = None) -> list[Numbers]:
        """The curve, and the limits of its band."""
        prediction = Prediction(self.estimates, self.term, x, per)
        return [np.ravel(each) for each in (prediction.centre, *prediction.band(level))]
