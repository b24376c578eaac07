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

    def abscissae(self) -> list[int]:
        """The places of the variables to draw against. Of several, those are left out that are
        constant within each group, as a dose or a label is."""
        variables = self.term.model.variables()
        if len(variables) < 2:
            return [*range(len(variables))]
        firsts: Any = 0
        if self.term.arguments.groups:
            cells = self.term.cells()
            firsts = np.unique(cells, return_index=True)[1][cells]
        return [k for k, (_, row) in enumerate(variables) if (row != row[firsts]).any()]

    def x_at(self, places: Array, point: int = 0) -> Any:
        """As the user would give these values of its one abscissa, with the rest as at a point."""
        rows = self.term.model.rows()[:, [point]].repeat(places.size, axis=1)
        rows[self.abscissae()] = places
        return self.term.model.in_form_of_x(rows)

    def lines(self, x: Any, level: float, per: Any = None) -> list[Numbers]:
        """The curve, and the limits of its band."""
        prediction = Prediction(self.estimates, self.term, x, per)
        return [np.ravel(each) for each in (prediction.centre, *prediction.band(level))]
