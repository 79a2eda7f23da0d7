"""One alkaline cell's physics, under sliders for its design."""

from __future__ import annotations

import attrs
import ipywidgets
import pandas as pd

from ies import charts, checks
from ies.charts import Figure
from ies.components import AlkalineCell, AlkalineElectrolyser
from ies.errors import IESError
from ies.summary import Summary
from ies.support.arguments import check_arguments
from ies.support.units import format_number
from ies.widgets import parts
from ies.widgets.canvas import Canvas

_CHARTS = (
    charts.polarisation_curve,
    charts.cell_surface,
    charts.hull_error,
    charts.power_to_heat_ratio,
    charts.power_to_hydrogen_ratio,
)


def explore_electrolyser(cell: AlkalineCell | AlkalineElectrolyser | None = None) -> ElectrolyserExplorer:
    """The electrolyser explorer, starting from a cell, an electrolyser's cell or the default cell.

    Args:
        cell: what the sliders begin with.
    """
    start = cell.cell if isinstance(cell, AlkalineElectrolyser) else AlkalineCell() if cell is None else cell
    check_arguments(explore_electrolyser, checks.instance_of(AlkalineCell), cell=start)
    return ElectrolyserExplorer(start)


class ElectrolyserExplorer(ipywidgets.VBox):
    """Made by `explore_electrolyser`. `cell` is the last valid cell, ready to give to an electrolyser.

    Args:
        cell: what the sliders begin with.
    """

    def __init__(self, cell: AlkalineCell) -> None:
        self.cell = cell
        self.pressure_bar = _slider(cell.pressure_bar, 1, 60, 1)
        self.area_cm2 = _slider(cell.area_cm2, 100, 10_000, 100)
        self.temperature_range_c = _range_slider(cell.temperature_range_c, 20, 120, 1, ".0f")
        self.current_density_range_a_per_cm2 = _range_slider(
            cell.current_density_range_a_per_cm2, 0.02, 1, 0.01, ".2f"
        )
        sliders: dict[str, ipywidgets.DOMWidget] = {
            "Pressure (bar)": self.pressure_bar,
            "Cell area (cm²)": self.area_cm2,
            "Temperature (°C)": self.temperature_range_c,
            "Current density (A/cm²)": self.current_density_range_a_per_cm2,
        }
        self._message, self._facts, self._canvas = ipywidgets.HTML(), ipywidgets.HTML(), Canvas()
        controls = ipywidgets.VBox([parts.labelled(*each, width="170px") for each in sliders.items()])
        heading = ipywidgets.HTML(Summary(title="Alkaline cell").html())
        super().__init__(
            [parts.row(ipywidgets.VBox([heading, controls]), self._facts), self._message, self._canvas]
        )
        for slider in sliders.values():
            slider.observe(self._change, "value")
        self._draw()

    @property
    def figures(self) -> tuple[Figure, ...]:
        """The figures on show."""
        return self._canvas.figures

    def __repr__(self) -> str:
        return "ElectrolyserExplorer (a widget: display it in a notebook)"

    def _change(self, _: object) -> None:
        try:
            self.cell = attrs.evolve(
                self.cell,
                pressure_bar=self.pressure_bar.value,
                area_cm2=self.area_cm2.value,
                temperature_range_c=self.temperature_range_c.value,
                current_density_range_a_per_cm2=self.current_density_range_a_per_cm2.value,
            )
        except IESError as error:
            self._message.value = parts.failure(error, "The charts show the last valid cell.")
        else:
            self._message.value = ""
            self._draw()

    def _draw(self) -> None:
        corners = [
            (
                *(letter, each.temperature_c, each.current_density_a_per_cm2, f"{each.cell_voltage_v:.3f}"),
                *(
                    f"{each.hydrogen_kw:.3f}",
                    f"{each.heat_kw:.3f}",
                    f"{each.hydrogen_kw / each.power_kw:.1%}",
                ),
            )
            for letter, each in zip("ABCD", self.cell.corners, strict=True)
        ]
        columns = ["", "°C", "A/cm²", "V", "Hydrogen (kW)", "Heat (kW)", "To hydrogen"]
        caption = f"Corners of the hull; rated power {format_number(self.cell.rated_power_kw, 'kW')}"
        self._facts.value = Summary(title="", tables={caption: pd.DataFrame(corners, columns=columns)}).html()
        self._canvas.draw([chart(self.cell) for chart in _CHARTS], "cell", most_columns=2)


def _slider(value: float, least: float, most: float, step: float) -> ipywidgets.FloatSlider:
    """Wide enough for its value, which a slider would otherwise clip."""
    return ipywidgets.FloatSlider(
        value=value, min=min(least, value), max=max(most, value), step=step, readout_format=",.0f"
    )


def _range_slider(
    value: tuple[float, ...], least: float, most: float, step: float, readout_format: str
) -> ipywidgets.FloatRangeSlider:
    low, high = value
    return ipywidgets.FloatRangeSlider(
        value=(low, high), min=min(least, low), max=max(most, high), step=step, readout_format=readout_format
    )
