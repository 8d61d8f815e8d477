"""geosamp:samplesize."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingOutputNumber, QgsProcessingOutputString, QgsProcessingParameterNumber

from ..declarations import FRAMES, POPULATION
from ..errors import Failure
from . import design
from .base import Algorithm
from .design import DOUBLE

_SHARES = {
    "MARGIN": ("Margin", 0.1, "Half the interval, as a share of the mean: 0.1 is ±10%."),
    "CONFIDENCE": ("Confidence level", 0.95, "The share of samples whose interval should hold the truth."),
    "RESPONSE_RATE": ("Share measured", 1.0, "The share of the sites that you expect to measure."),
}


class SampleSize(Algorithm):
    ID = "samplesize"
    TITLE = "Find the number of sites"
    HELP = (
        "Finds the number of sites that a margin of error takes. Give the variation that you expect; or a "
        "frame, and a value that is known all over it and varies as yours will.\n"
        "The number is that of random sampling, within any strata. A well-spread sample usually does better, "
        "and Compare designs measures by how much."
    )

    def initAlgorithm(self, configuration: Any = None) -> None:
        for name, (label, default, text) in _SHARES.items():
            share = QgsProcessingParameterNumber(name, label, DOUBLE, default, False, 0, 1)
            self.add(share, text, advanced=name != "MARGIN")
        variation = QgsProcessingParameterNumber("CV", "Variation", DOUBLE, None, True, 0)
        self.add(variation, "The standard deviation over the mean, such as 0.6.")
        parents = design.add_either_frame(self)
        text = "A variable known over the whole frame, in place of the variation."
        design.add_variable(self, "VALUE", "Known value", text, many=False, advanced=False, **parents)
        design.add_options(self, POPULATION, FRAMES, **parents)
        self.addOutput(QgsProcessingOutputNumber("N", "Number of sites"))
        self.addOutput(QgsProcessingOutputString("STRATUM_N", "Sites per stratum"))

    def describe(self) -> dict[str, Any]:
        options = {name.lower(): self.parameterAsDouble(self.given, name, self.context) for name in _SHARES}
        margin = options.pop("margin")
        variation, value = self.read(self.parameterAsDouble, "CV"), design.read_variable(self, "VALUE")
        if bool(variation) == (value is not None):
            raise Failure("Give either the variation, or a frame and its known value.")
        source = {"cv": variation} if variation else {"frame": design.read_either_frame(self), "value": value}
        return {
            "job": "size",
            "margin": margin,
            "options": {**options, **source, **design.read_options(self)},
        }

    def deliver(self, result: dict[str, Any], feedback: Any) -> dict[str, Any]:
        strata = ",".join(f"{label},{count}" for label, count in result["strata"].items())
        feedback.pushInfo(f"Sites: {result['n']}")
        return {"N": result["n"], "STRATUM_N": strata}
