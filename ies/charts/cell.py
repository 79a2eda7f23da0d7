"""The physics of one alkaline cell, and how well the model's hull of four corners follows it."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ies import checks
from ies.arrays import Floats
from ies.charts.looks import Look
from ies.charts.theme import NEUTRAL, Figure, Trace, figure, tint, translucent
from ies.components import AlkalineCell, CellPoint
from ies.physics import alkaline
from ies.support.arguments import check_arguments
from ies.support.units import ELECTRICITY, HEAT, HYDROGEN, carrier_colour

_CURRENT_AXIS = "Current density (A/cm²)"
_TEMPERATURE_AXIS = "Temperature (°C)"
_POINTS = 21


def polarisation_curve(cell: AlkalineCell) -> Figure:
    """Cell voltage against current density. What lies above the thermal-neutral voltage becomes heat.

    Args:
        cell: the cell, with its pressure and its ranges of temperature and current density.
    """
    check_arguments(polarisation_curve, checks.instance_of(AlkalineCell), cell=cell)
    low, high = cell.current_density_range_a_per_cm2
    currents = np.geomspace(min(low, high / 40), min(1.25 * high, alkaline.LIMITING_CURRENT_A_PER_CM2), 60)
    traces = _isotherms(cell, currents, ELECTRICITY, lambda point: point.cell_voltage_v)
    middle_c = sum(cell.temperature_range_c) / 2
    neutral = {
        "x": currents[[0, -1]],
        "y": [cell.at(middle_c, low).thermal_neutral_voltage_v] * 2,
        "mode": "lines",
        "line": {"color": carrier_colour(HYDROGEN), "dash": "dash"},
        "name": f"thermal-neutral,<br>{middle_c:g} °C",
    }
    allowed = {
        **{"type": "rect", "x0": low, "x1": high, "y0": 0, "y1": 1, "yref": "paper"},
        **{"fillcolor": translucent(NEUTRAL, 0.13), "line": {"width": 0}, "layer": "below"},
        "label": {"text": "operating range", "textposition": "top center"},
    }
    title = f"Polarisation curve at {cell.pressure_bar:g} bar"
    return figure(
        [*traces, neutral], title=title, x=_CURRENT_AXIS, y="Voltage (V)", layout={"shapes": [allowed]}
    )


def power_to_heat_ratio(cell: AlkalineCell) -> Figure:
    """The share of a cell's power that becomes heat.

    Args:
        cell: the cell, with its pressure and its ranges of temperature and current density.
    """
    check_arguments(power_to_heat_ratio, checks.instance_of(AlkalineCell), cell=cell)
    return _ratio(cell, HEAT, lambda point: point.heat_kw / point.power_kw)


def power_to_hydrogen_ratio(cell: AlkalineCell) -> Figure:
    """The share of a cell's power that becomes hydrogen.

    Args:
        cell: the cell, with its pressure and its ranges of temperature and current density.
    """
    check_arguments(power_to_hydrogen_ratio, checks.instance_of(AlkalineCell), cell=cell)
    return _ratio(cell, HYDROGEN, lambda point: point.hydrogen_kw / point.power_kw)


def cell_surface(cell: AlkalineCell) -> Figure:
    """The temperature-hydrogen-heat surface of one cell, with the hull that the model uses in its place.

    Args:
        cell: the cell, with its pressure and its ranges of temperature and current density.
    """
    check_arguments(cell_surface, checks.instance_of(AlkalineCell), cell=cell)
    temperature, hydrogen, heat = _surface(cell)
    colour, corners = carrier_colour(HEAT), _coordinates(cell.corners)
    hover = "%{x:.1f} °C<br>hydrogen %{y:.3f} kW<br>heat %{z:.3f} kW<extra></extra>"
    surface = {
        **{"type": "surface", "x": temperature, "y": hydrogen, "z": heat, "name": "cell"},
        **{"colorscale": [[0, tint(colour, 0.6)], [1, colour]], "showscale": False, "showlegend": True},
        **{"opacity": 0.85, "hovertemplate": hover},
    }
    every_edge = [0, 1, 2, 3, 0, 2, 1, 3]
    hull = {
        **dict(zip("xyz", corners[:, every_edge], strict=True)),
        **{"type": "scatter3d", "mode": "lines+markers+text", "name": "hull", "hovertemplate": hover},
        **{"text": [*"ABCD", *[""] * 4], "marker": {"size": 4}, "line": {"color": NEUTRAL, "width": 4}},
    }
    axis = {"gridcolor": "#b0b0b0", "nticks": 5, "tickfont": {"size": 11}}
    scene = {
        "xaxis": {"title": {"text": _TEMPERATURE_AXIS}, **axis},
        "yaxis": {"title": {"text": "Hydrogen (kW)"}, **axis},
        "zaxis": {"title": {"text": "Heat (kW)"}, **axis},
        "aspectmode": "cube",
        "camera": {"eye": {"x": 1.75, "y": -1.25, "z": 0.6}, "center": {"z": -0.18}},
    }
    layout = {"scene": scene, "margin": {"l": 0, "r": 0, "b": 0}, "title": {"x": 0.12, "xref": "container"}}
    return figure([surface, hull], title="Temperature, hydrogen and heat", x="", y="", layout=layout)


def hull_error(cell: AlkalineCell) -> Figure:
    """How far the hull's heat can be from the cell's at equal temperature and hydrogen, in % of its power.

    Args:
        cell: the cell, with its pressure and its ranges of temperature and current density.
    """
    check_arguments(hull_error, checks.instance_of(AlkalineCell), cell=cell)
    temperature, hydrogen, heat = _surface(cell)
    error = 100 * np.abs(_hull_heat_kw(cell, temperature, hydrogen) - heat).max(axis=0) / (hydrogen + heat)
    colour = carrier_colour(HEAT)
    contours = {
        "type": "contour",
        "x": np.linspace(
            cell.current_density_range_a_per_cm2[0], cell.current_density_range_a_per_cm2[1], _POINTS
        ),
        "y": temperature[:, 0],
        "z": error,
        "colorscale": [[0, tint(colour, 0.95)], [1, colour]],
        "line": {"width": 0},
        "colorbar": {
            "title": {"text": "Error (% of cell power)", "side": "right"},
            "thickness": 12,
            "outlinewidth": 0,
        },
        "hovertemplate": "%{x:.3f} A/cm², %{y:.1f} °C: %{z:.2f}%<extra></extra>",
    }
    title = f"The hull's error in heat: up to {error.max():.2f}% of cell power"
    return figure([contours], title=title, x=_CURRENT_AXIS, y=_TEMPERATURE_AXIS)


def _ratio(cell: AlkalineCell, carrier: str, value: Callable[[CellPoint], float]) -> Figure:
    low, high = cell.current_density_range_a_per_cm2
    traces = _isotherms(cell, np.linspace(low, high, _POINTS), carrier, value)
    axis = f"{carrier.capitalize()} per power (kW/kW)"
    return figure(traces, title=f"Power-to-{carrier} ratio", x=_CURRENT_AXIS, y=axis)


def _isotherms(
    cell: AlkalineCell, currents: Floats, carrier: str, value: Callable[[CellPoint], float]
) -> list[Trace]:
    cold, hot = cell.temperature_range_c
    return [
        {
            "x": currents,
            "y": [value(cell.at(temperature_c, current)) for current in currents],
            "mode": "lines",
            "line": Look(carrier_colour(carrier), shade).line,
            "name": f"{temperature_c:g} °C",
        }
        for temperature_c, shade in ((cold, 1), ((cold + hot) / 2, 0), (hot, 2))
    ]


def _coordinates(points: tuple[CellPoint, ...]) -> Floats:
    return np.array([(each.temperature_c, each.hydrogen_kw, each.heat_kw) for each in points]).T


def _surface(cell: AlkalineCell) -> Floats:
    """Temperature, hydrogen and heat, each as temperatures x current densities."""
    (cold, hot), (low, high) = cell.temperature_range_c, cell.current_density_range_a_per_cm2
    currents = np.linspace(low, high, _POINTS)
    rows = [tuple(cell.at(each, current) for current in currents) for each in np.linspace(cold, hot, _POINTS)]
    return np.stack([_coordinates(row) for row in rows], axis=1)


def _hull_heat_kw(cell: AlkalineCell, temperature_c: Floats, hydrogen_kw: Floats) -> Floats:
    """The two extremes of heat that corner weights give at each temperature and hydrogen output."""
    corners = _coordinates(cell.corners)
    conditions = np.vstack([np.ones(4), corners[:2]])
    wanted = np.stack([np.ones_like(temperature_c), temperature_c, hydrogen_kw], axis=-1)
    weights = wanted @ np.linalg.pinv(conditions).T
    # Three conditions on four weights leave one free direction, which ends where a weight reaches zero.
    free = np.linalg.svd(conditions)[2][-1]
    reach = -weights / free
    ends = np.stack([reach[..., free > 0].max(axis=-1), reach[..., free < 0].min(axis=-1)])
    return np.asarray(weights @ corners[2] + ends * (free @ corners[2]))
