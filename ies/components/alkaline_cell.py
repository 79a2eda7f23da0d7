"""One cell of an alkaline electrolyser, and its operating points."""

from collections.abc import Sequence

import attrs
import numpy as np

from ies import checks
from ies.physics import alkaline


def _range(limits: Sequence[float]) -> tuple[float, ...]:
    return tuple(limits) if isinstance(limits, Sequence) else (limits,)


@attrs.frozen(kw_only=True)
class CellPoint:
    """One cell at one temperature and current density.

    Attributes:
        temperature_c: in °C.
        current_density_a_per_cm2: in A/cm².
        cell_voltage_v: the voltage across the cell, in V.
        thermal_neutral_voltage_v: the voltage at which it would give off no heat, in V.
        hydrogen_kw: the power that goes into hydrogen, in kW.
        heat_kw: the power that becomes heat, in kW.
        hydrogen_kg_per_h: what it makes, in kg/h.
    """

    temperature_c: float
    current_density_a_per_cm2: float
    cell_voltage_v: float
    thermal_neutral_voltage_v: float
    hydrogen_kw: float
    heat_kw: float
    hydrogen_kg_per_h: float

    @property
    def power_kw(self) -> float:
        """The electric power that the cell draws, in kW."""
        return self.hydrogen_kw + self.heat_kw


@attrs.frozen(kw_only=True)
class AlkalineCell:
    """One cell of an alkaline electrolyser. The defaults are the cell of Zhan et al. (2022).

    Attributes:
        area_cm2: the electrode's area, in cm².
        pressure_bar: the operating pressure, in bar.
        temperature_range_c: the lowest and the highest operating temperature, in °C.
        current_density_range_a_per_cm2: the lowest and the highest current density, in A/cm².
        heat_capacity_kwh_per_k: the heat that warms the cell by one kelvin, in kWh/K.
        thermal_resistance_k_per_kw: between the cell and the ambient, in K/kW.

    >>> round(AlkalineCell().rated_power_kw, 2)
    2.03
    """

    area_cm2: float = attrs.field(default=2500.0, validator=checks.positive)
    pressure_bar: float = attrs.field(default=30.0, validator=checks.positive)
    temperature_range_c: tuple[float, ...] = attrs.field(default=(60.0, 80.0), converter=_range)
    current_density_range_a_per_cm2: tuple[float, ...] = attrs.field(default=(0.2, 0.4), converter=_range)
    heat_capacity_kwh_per_k: float = attrs.field(default=0.002087, validator=checks.positive)
    thermal_resistance_k_per_kw: float = attrs.field(default=167.0, validator=checks.positive)

    def __attrs_post_init__(self) -> None:
        self._check_range("temperature_range_c", 0, 150)
        self._check_range(
            "current_density_range_a_per_cm2",
            alkaline.EXCHANGE_CURRENT_A_PER_CM2,
            alkaline.LIMITING_CURRENT_A_PER_CM2,
        )
        boiling_bar = float(alkaline.vapour_pressure_bar(self.temperature_range_c[1]))
        if self.pressure_bar <= boiling_bar:
            requirement = f"above the electrolyte's vapour pressure of {boiling_bar:.3g} bar"
            checks.refuse(self, "pressure_bar", requirement, self.pressure_bar)

    def _check_range(self, field: str, least: float, most: float) -> None:
        limits = getattr(self, field)
        numbers = len(limits) == 2 and all(map(checks.is_number, limits))
        if not (numbers and least <= limits[0] < limits[1] <= most):
            checks.refuse(self, field, f"a low and a higher value between {least:g} and {most:g}", limits)

    def at(self, temperature_c: float, current_density_a_per_cm2: float) -> CellPoint:
        """The cell's voltages, hydrogen and heat at one operating point.

        Args:
            temperature_c: the cell's temperature, in °C.
            current_density_a_per_cm2: its current density, in A/cm².
        """
        current_a = current_density_a_per_cm2 * self.area_cm2
        cell_v = float(alkaline.cell_voltage_v(temperature_c, current_density_a_per_cm2, self.pressure_bar))
        neutral_v = float(alkaline.thermal_neutral_voltage_v(temperature_c, self.pressure_bar))
        return CellPoint(
            temperature_c=temperature_c,
            current_density_a_per_cm2=current_density_a_per_cm2,
            cell_voltage_v=cell_v,
            thermal_neutral_voltage_v=neutral_v,
            hydrogen_kw=neutral_v * current_a / 1000,
            heat_kw=(cell_v - neutral_v) * current_a / 1000,
            hydrogen_kg_per_h=float(alkaline.hydrogen_kg_per_h(current_a)),
        )

    @property
    def corners(self) -> tuple[CellPoint, ...]:
        """A to D: cold at low and at high current, then hot at high and at low current."""
        return self.grid(2, 2)

    def grid(self, temperatures: int, currents: int) -> tuple[CellPoint, ...]:
        """Evenly spaced points over both ranges, from cold to hot, with the current up and down in turn.

        Args:
            temperatures: how many temperatures to take.
            currents: how many current densities to take at each.
        """
        (cold, hot), (low, high) = self.temperature_range_c, self.current_density_range_a_per_cm2
        densities = np.linspace(low, high, currents).tolist()
        return tuple(
            self.at(temperature_c, density)
            for row, temperature_c in enumerate(np.linspace(cold, hot, temperatures).tolist())
            for density in (densities[::-1] if row % 2 else densities)
        )

    @property
    def rated_power_kw(self) -> float:
        """The largest power at any corner, in kW."""
        return max(corner.power_kw for corner in self.corners)

    @property
    def time_constant_h(self) -> float:
        """Thermal resistance times heat capacity, in hours."""
        return self.thermal_resistance_k_per_kw * self.heat_capacity_kwh_per_k
