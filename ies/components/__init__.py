"""One file per device: its parameters, what it contributes to the model, and its typed result."""

from ies.components.alkaline_cell import AlkalineCell, CellPoint
from ies.components.alkaline_electrolyser import AlkalineElectrolyser, AlkalineElectrolyserResult
from ies.components.battery import Battery
from ies.components.chp_plant import CHPCorner, CHPPlant, CHPPlantResult
from ies.components.converter import Converter, ConverterResult
from ies.components.demand import (
    DemandResult,
    ElectricDemand,
    HeatDemand,
    HydrogenDemand,
    HydrogenDemandResult,
)
from ies.components.electric_boiler import ElectricBoiler, ElectricBoilerResult
from ies.components.electrolyser import Electrolyser, ElectrolyserResult
from ies.components.gas_boiler import GasBoiler, GasBoilerResult
from ies.components.grid_connection import GridConnection, GridConnectionResult
from ies.components.heat_pipe import HeatPipe, HeatPipeResult
from ies.components.heat_pump import HeatPump, HeatPumpResult
from ies.components.heat_storage import HeatStorage
from ies.components.hydrogen_tank import HydrogenTank, HydrogenTankResult
from ies.components.power_line import PowerLine, PowerLineResult
from ies.components.reserve_market import ReserveMarket, ReserveMarketResult
from ies.components.solar_farm import SolarFarm, SolarFarmResult
from ies.components.store import StoreResult
from ies.components.wind_farm import WindFarm, WindFarmResult

__all__ = [
    "AlkalineCell",
    "AlkalineElectrolyser",
    "AlkalineElectrolyserResult",
    "Battery",
    "CHPCorner",
    "CHPPlant",
    "CHPPlantResult",
    "CellPoint",
    "Converter",
    "ConverterResult",
    "DemandResult",
    "ElectricBoiler",
    "ElectricBoilerResult",
    "ElectricDemand",
    "Electrolyser",
    "ElectrolyserResult",
    "GasBoiler",
    "GasBoilerResult",
    "GridConnection",
    "GridConnectionResult",
    "HeatDemand",
    "HeatPipe",
    "HeatPipeResult",
    "HeatPump",
    "HeatPumpResult",
    "HeatStorage",
    "HydrogenDemand",
    "HydrogenDemandResult",
    "HydrogenTank",
    "HydrogenTankResult",
    "PowerLine",
    "PowerLineResult",
    "ReserveMarket",
    "ReserveMarketResult",
    "SolarFarm",
    "SolarFarmResult",
    "StoreResult",
    "WindFarm",
    "WindFarmResult",
]
