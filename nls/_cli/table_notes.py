"""What the reading of a table adds to the report of a fit."""

from typing import Any, NamedTuple

from nls._cli.table.times import Origin


class TableNotes(NamedTuple):
    origins: dict[str, Origin]  #: by the formula's names for the columns of dates or times
    doubts: list[str]

    def added_to_text(self, report: str) -> str:
        lines = [f"{name} is in {origin}." for name, origin in self.origins.items()]
        return "\n".join([report, "", *lines]) if lines else report

    def added_to_json(self, summary: dict[str, Any]) -> dict[str, Any]:
        origins = {name: origin._asdict() for name, origin in self.origins.items()}
        return summary | {"warnings": [*self.doubts, *summary["warnings"]], "origins": origins}

    def label(self, name: str, heading: str) -> str:
        """For the axis of a column."""
        return f"{heading} ({self.origins[name]})" if name in self.origins else heading
