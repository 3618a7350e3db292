"""What a run or an extraction gives back."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hbtlab.extraction.advisors.thermal import site_of
from hbtlab.extraction.estimate import Estimate, Findings, Skipped
from hbtlab.models.thermal_card import WRITERS
from hbtlab.sequences.verdict import Verdict
from hbtlab.tables import results_table
from hbtlab.thermal import Thermal
from hbtlab.views import notebook

if TYPE_CHECKING:
    import pandas

notebook.teach_ipython()

_TOLERANCES = {"temperature": 1.0, "vcb": 2e-3, "vce": 2e-3}


@dataclass(frozen=True)
class Result:
    results: list[Estimate]
    skipped: list[Skipped]
    advice: list[str]
    warnings: list[str]
    points: int
    station_seconds: float
    folder: Path | None = None  # Where the run is stored.
    verdict: Verdict | None = None  # Of a dry run.

    def best(self, quantity: str, **conditions: float | str) -> Estimate:
        """The recommended estimate, such as `best("rcx", temperature=300.15, structure="dc")`.

        Raises LookupError, with the reason, unless there is exactly one.
        """
        found = [
            estimate
            for estimate in self.results
            if estimate.quantity == quantity
            and all(_meets(estimate, *condition) for condition in conditions.items())
        ]
        recommended = [estimate for estimate in found if estimate.recommended]
        if len(recommended) == 1:
            return recommended[0]
        if recommended:
            choices = "; ".join(str(dict(estimate.conditions)) for estimate in recommended)
            raise LookupError(f"{quantity} has several values. Name the conditions: {choices}")
        reasons = [warning for estimate in found for warning in estimate.warnings] or [
            f"{skipped.method}: {skipped.reason}." for skipped in self.skipped
        ]
        raise LookupError(" ".join([f"No {quantity} is recommended.", *reasons]))

    def thermal(self, **conditions: str) -> Thermal:
        """The recommended thermal law, to compute with: `thermal(structure="dc")`.

        Raises LookupError, with the reason, unless Rth0 and ζ are recommended for one transistor.
        """
        rth0 = self.best("rth0", **conditions)
        site = site_of(rth0)
        law = {
            estimate.quantity: float(estimate.value)
            for estimate in self.results
            if estimate.recommended and site_of(estimate) == site
        }
        if "zeta_rth" not in law:
            raise LookupError("No zeta_rth is recommended. Widen the span of temperatures.")
        return Thermal(law["rth0"], law["zeta_rth"], law.get("alpha_pd"), site, self.folder)

    def table(self) -> "pandas.DataFrame":
        """One row for each estimate, in SI units."""
        return results_table(self.results)

    def _repr_html_(self) -> str:
        return notebook.findings_html(worth_showing(self), self.warnings, self.verdict)

    def as_dict(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        return {
            "points": self.points,
            "station_seconds": self.station_seconds,
            "warnings": self.warnings,
            "results": [estimate.as_dict() for estimate in self.results],
            "skipped": [skipped.as_dict() for skipped in self.skipped],
            "advice": self.advice,
            "card_lines": card_lines(self),
            "folder": self.folder and str(self.folder),
            "verdict": self.verdict and self.verdict.as_dict(self.results),
        }


def worth_showing(result: Result) -> Findings:
    """After a run, it is no news that a method whose sequence was not asked for had no data."""
    ran = result.folder or result.verdict
    skipped = [skip for skip in result.skipped if not (skip.unfed and ran)]
    return Findings(result.results, skipped, result.advice)


def card_texts(result: Result) -> dict[str, str]:
    """The card lines of each transistor, under their heading."""
    return {
        f"Card lines for {', '.join(entry.pop('conditions').values()) or 'this transistor'}": (
            "\n".join(entry.values())
        )
        for entry in card_lines(result)
    }


def card_lines(result: Result) -> list[dict[str, Any]]:
    """For each transistor with a thermal law, the lines of each model at its default tnom."""
    found = []
    for rth0 in (e for e in result.results if e.quantity == "rth0" and e.recommended):
        conditions = site_of(rth0).conditions()
        with suppress(LookupError):
            thermal = result.thermal(**conditions)
            lines = {model: thermal.card_lines(model) for model in WRITERS}
            found.append({"conditions": conditions, **lines})
    return found


def _meets(estimate: Estimate, name: str, wanted: float | str) -> bool:
    found = estimate.conditions.get(name)
    if found is None or isinstance(found, str) or isinstance(wanted, str):
        return found == wanted
    return abs(found - wanted) <= _TOLERANCES.get(name, 0.0)
