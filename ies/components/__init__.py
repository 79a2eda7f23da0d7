"""One file per device: its parameters, what it contributes to the model, and its typed result."""

from ies.components.alkaline_cell import AlkalineCell, CellPoint
from ies.components.alkaline_electrolyser import AlkalineElectrolyser, AlkalineElectrolyserResult
from ies.components.chp_plant import CHPCorner, CHPPlant, CHPPlantResult
from ies.components.demand import DemandResult, ElectricDemand, HeatDemand
from ies.components.electric_boiler import ElectricBoiler, ElectricBoilerResult
from ies.components.grid_connection import GridConnection, GridConnectionResult
from ies.components.hydrogen_tank import HydrogenTank, HydrogenTankResult
from ies.components.wind_farm import WindFarm, WindFarmResult

__all__ = [
    "AlkalineCell",
    "AlkalineElectrolyser",
    "AlkalineElectrolyserResult",
    "CHPCorner",
    "CHPPlant",
    "CHPPlantResult",
    "CellPoint",
    "DemandResult",
    "ElectricBoiler",
    "ElectricBoilerResult",
    "ElectricDemand",
    "GridConnection",
    "GridConnectionResult",
    "HeatDemand",
    "HydrogenTank",
    "HydrogenTankResult",
    "WindFarm",
    "WindFarmResult",
]
