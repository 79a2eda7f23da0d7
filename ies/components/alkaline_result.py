"""An alkaline electrolyser's part of a plan."""

import attrs

from ies.modelling import Schedule


@attrs.frozen(kw_only=True)
class AlkalineElectrolyserResult:
    """What an `AlkalineElectrolyser` does. Temperatures and current densities are NaN without cells.

    Attributes:
        cells: how many there are.
        stack_mw: their rated power together, in MW.
        converter_mw: the converter's size, in MW.
        compressor_kg_per_h: the compressor's size, in kg/h.
        power_mw: drawn from the bus by converter, compressor, standby and heater together, in MW.
        stack_power_mw: what the cells take, in MW.
        hydrogen_kg_per_h: what it makes, in kg/h.
        on: 1 where it makes hydrogen.
        standby: 1 where it is kept warm. Where both are 0, it is off.
        heater_mw: what the heater draws, in MW.
        heat_mw: delivered by the heat exchanger, in MW.
        heat_made_mw: what the cells give off, in MW.
        cooled_mw: thrown away by the cooler, in MW.
        temperature_c: at each step's start, in °C.
        end_temperature_c: at each step's end, in °C.
        current_density_a_per_cm2: in A/cm².
    """

    cells: int
    stack_mw: float
    converter_mw: float
    compressor_kg_per_h: float
    power_mw: Schedule
    stack_power_mw: Schedule
    hydrogen_kg_per_h: Schedule
    heat_mw: Schedule
    heat_made_mw: Schedule
    cooled_mw: Schedule
    temperature_c: Schedule
    end_temperature_c: Schedule
    current_density_a_per_cm2: Schedule
    on: Schedule
    standby: Schedule
    heater_mw: Schedule
