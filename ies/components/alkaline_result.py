"""An alkaline electrolyser's part of a plan."""

import attrs

from ies.modelling import Schedule


@attrs.frozen(kw_only=True)
class AlkalineElectrolyserResult:
    """Temperatures and current densities are NaN where no cell is built.

    Attributes:
        power_mw: drawn from the bus, by converter, compressor, standby and heater together.
        on: 1 where it makes hydrogen; `standby` is 1 where it is kept warm; with both 0 it is off.
        heat_mw: delivered by the heat exchanger; `heat_made_mw` is what the cells give off.
        cooled_mw: thrown away by the cooler.
        temperature_c: at each step's start; `end_temperature_c` at its end.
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
