"""geosamp:estimate."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsProcessingParameterBoolean,
    QgsProcessingParameterFeatureSink,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterNumber,
    QgsProcessingParameterString,
)

from .. import samples
from ..declarations import options
from ..errors import Failure
from ..parsing import parse_numbers
from . import design
from .base import Algorithm
from .design import DOUBLE, SHAPES, field


class Estimate(Algorithm):
    ID = "estimate"
    TITLE = "Estimate from a sample"
    HELP = (
        "Estimates means, totals and proportions, with confidence intervals, from a geosamp sample. "
        "The values come from the sites' own fields, or from a field sheet joined on site_id.\n"
        "Weights follow the status field: unused reserves drop out, non_target sites shrink the population, "
        "and no_access sites are adjusted for within their stratum. "
        "Give every site, not a selection; for a part of the population, use Group by.\n"
        "Totals take the values to be per point, per kilometre or per hectare, as the wt_unit field says."
    )

    def initAlgorithm(self, configuration: Any = None) -> None:
        add, table = self.add, [SHAPES.TypeVector]
        add(QgsProcessingParameterFeatureSource("INPUT", "Sites", table), "A sample that geosamp drew.")
        add(field("VALUE", "Values", "INPUT", many=True), "The measured fields.")
        add(field("BY", "Group by", "INPUT"), "Estimate for each value of this field.")
        add(
            QgsProcessingParameterFeatureSource("DATA", "Field sheet", table, None, True),
            "A table with a site_id field.",
        )
        add(field("DATA_VALUE", "Values in the field sheet", "DATA", many=True), "The measured fields.")
        add(
            field("DATA_BY", "Group by, in the field sheet", "DATA"), "Estimate for each value of this field."
        )
        add(
            QgsProcessingParameterNumber("CONFIDENCE", "Confidence level", DOUBLE, 0.95, False, 0.5, 0.9999),
            "The share of samples whose interval should hold the true value.",
        )
        self._add_advanced()
        add(
            QgsProcessingParameterFeatureSink("OUTPUT", "Estimates", SHAPES.TypeVector), "A row per estimate."
        )
        add(
            QgsProcessingParameterFileDestination(
                "OUTPUT_REPORT", "Report", "HTML files (*.html)", None, True, False
            ),
            "One self-contained page, with the map, the design and the estimates.",
        )

    def _add_advanced(self) -> None:
        ratio = "Estimate the ratio of each value to this field."
        for parameter, text in (
            (
                QgsProcessingParameterBoolean("CATEGORICAL", "Values are categories", False),
                "Estimate each category's share.",
            ),
            (
                QgsProcessingParameterString("QUANTILES", "Quantiles", None, False, True),
                "Such as 0.25, 0.5, 0.75.",
            ),
            (field("DENOMINATOR", "Divide by", "INPUT"), ratio),
            (field("DATA_DENOMINATOR", "Divide by, in the field sheet", "DATA"), ratio),
            (
                QgsProcessingParameterNumber(
                    "PLOT_AREA", "Plot area of a tree list (ha)", DOUBLE, None, True, 0
                ),
                "Makes the field sheet a tree list, with many rows a plot.",
            ),
            (
                QgsProcessingParameterBoolean(
                    "EDGE_CORRECTION", "Only trees inside the frame were counted", False
                ),
                "For a tree list: multiplies each plot's area by its plot_share.",
            ),
            (
                design.choice("INACCESSIBLE", "Sites with no access are", ("unknown", "target")),
                "unknown, the default: some of them may be non-target. target: none of them is.",
            ),
            (
                design.choice("VARIANCE", "Variance estimator", options.VARIANCES),
                "The default is the one that belongs to the design.",
            ),
        ):
            self.add(parameter, text, advanced=True)

    def _one_field(self, name: str) -> str | None:
        names = self.read_names(name) + self.read_names(f"DATA_{name}")
        if len(names) > 1:
            raise Failure(f"Give {name} or DATA_{name}, not both.")
        return names[0] if names else None

    def describe(self) -> dict[str, Any]:
        values = self.read_names("VALUE") + self.read_names("DATA_VALUE")
        if not values:
            raise Failure("Choose the values to estimate, from the sites or from a field sheet.")
        chosen = {
            "data": self.read_features("DATA"),
            "by": self._one_field("BY"),
            "denominator": self._one_field("DENOMINATOR"),
            "confidence": self.read(self.parameterAsDouble, "CONFIDENCE"),
            "categorical": self.read(self.parameterAsBoolean, "CATEGORICAL"),
            "quantiles": parse_numbers(
                self.read(self.parameterAsString, "QUANTILES") or "", float, "Quantiles"
            ),
            "plot_area": self.read(self.parameterAsDouble, "PLOT_AREA"),
            "inaccessible": design.read_choice(self, "INACCESSIBLE"),
            "variance": design.read_choice(self, "VARIANCE"),
        }
        given = {name: value for name, value in chosen.items() if value}
        if "plot_area" in given:
            given["edge_correction"] = bool(self.read(self.parameterAsBoolean, "EDGE_CORRECTION"))
        layer = self.read_layer("INPUT")
        return {
            "job": "estimate",
            "sites": self.read_features("INPUT", copy=True),
            **(samples.design_of(layer) if layer is not None else {}),
            "value": values,
            "options": given,
            "report": self.read(self.parameterAsFileOutput, "OUTPUT_REPORT"),
        }

    def deliver(self, result: dict[str, Any], feedback: Any) -> dict[str, Any]:
        outputs = {"OUTPUT": self.fill_table("OUTPUT", result["table"])}
        if self.job["report"]:
            outputs["OUTPUT_REPORT"] = self.job["report"]
        return outputs
