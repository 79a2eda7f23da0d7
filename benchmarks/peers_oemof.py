"""The systems of peers.py in oemof.solph, which has no linear power flow and so no `grid`."""

from oemof import solph
from oemof.solph import Flow, Investment
from oemof.solph.components import Converter, GenericStorage, Sink, Source


def _model(case, nodes):
    hours = solph.create_time_index(2025, number=len(case.series))
    system = solph.EnergySystem(timeindex=hours, infer_last_interval=False)
    system.add(*nodes)
    return solph.Model(system)


def _demand(name, bus, column):
    return Sink(name, inputs={bus: Flow(nominal_capacity=1, fix=column.to_numpy())})


def storage(case):
    power, heat = solph.Bus("electricity"), solph.Bus("heat")
    series = {name: column.to_numpy() for name, column in case.series.items()}
    size = {name: Investment(ep_costs=cost) for name, cost in case.cost.items()}
    levels = {"balanced": True, "max_storage_level": [case.open_share[-1], *case.open_share]}
    buying = Flow(nominal_capacity=case.grid_mw, variable_costs=series["price"] + case.import_fee)
    selling = Flow(nominal_capacity=case.grid_mw, variable_costs=-series["price"])
    burning = Flow(nominal_capacity=size["boiler"], variable_costs=case.gas_price / case.boiler_efficiency)
    nodes = [
        power,
        heat,
        _demand("power", power, case.series["electric_mw"]),
        _demand("warmth", heat, case.series["heat_mw"]),
        Source("import", outputs={power: buying}),
        Sink("export", inputs={power: selling}),
        Source("solar", outputs={power: Flow(nominal_capacity=size["solar"], maximum=series["solar"])}),
        Source("boiler", outputs={heat: burning}),
        Converter(
            "heat pump",
            inputs={power: Flow()},
            outputs={heat: Flow(nominal_capacity=size["heat pump"])},
            conversion_factors={heat: series["cop"]},
        ),
        GenericStorage(
            "battery",
            inputs={power: Flow(nominal_capacity=Investment())},
            outputs={power: Flow(nominal_capacity=Investment())},
            nominal_capacity=size["battery"],
            invest_relation_input_capacity=1 / case.battery_duration_h,
            invest_relation_output_capacity=1 / case.battery_duration_h,
            inflow_conversion_factor=case.battery_efficiency,
            outflow_conversion_factor=case.battery_efficiency,
            **levels,
        ),
        GenericStorage(
            "heat store",
            inputs={heat: Flow()},
            outputs={heat: Flow()},
            nominal_capacity=Investment(ep_costs=case.cost["heat store"] * case.heat_kept),
            loss_rate=case.heat_loss_per_h,
            **levels,
        ),
    ]
    return _model(case, nodes)


def commitment(case):
    bus = solph.Bus("electricity")
    wind = Flow(nominal_capacity=case.wind_mw, maximum=case.series["wind_1"].to_numpy())
    nodes = [
        bus,
        _demand("load", bus, case.series["electric_mw"]),
        Source("wind", outputs={bus: wind}),
        Source("import", outputs={bus: Flow(variable_costs=case.import_price)}),
    ]
    for unit in case.units:
        switching = solph.NonConvex(
            minimum_uptime=unit.min_up_h,
            minimum_downtime=unit.min_down_h,
            startup_costs=unit.start_up_cost,
            activity_costs=unit.idle_cost_per_h,
        )
        switching.first_flexible_timestep = 0  # or the unit counts as having only just stopped
        flow = Flow(
            nominal_capacity=unit.max_mw,
            minimum=unit.min_mw / unit.max_mw,
            variable_costs=unit.cost_per_mwh,
            nonconvex=switching,
        )
        nodes.append(Source(unit.name, outputs={bus: flow}))
    return _model(case, nodes)


def district_heat(case):
    power, heat = solph.Bus("electricity"), solph.Bus("heat")
    series = {name: column.to_numpy() for name, column in case.series.items()}
    boiler, pump, store = case("boiler"), case("pump"), case("store")
    burning = Flow(
        nominal_capacity=Investment(
            ep_costs=case.cost(boiler.capacity_mw), maximum=boiler.capacity_mw.maximum
        ),
        variable_costs=series["boiler.fuel_price_per_mwh"] / boiler.efficiency,
    )
    nodes = [
        power,
        heat,
        _demand("town", heat, case.series["town.power_mw"]),
        Source("grid", outputs={power: Flow(variable_costs=series["grid.import_price_per_mwh"])}),
        Source("boiler", outputs={heat: burning}),
        Converter(
            "pump",
            inputs={power: Flow()},
            outputs={heat: Flow(nominal_capacity=Investment(ep_costs=case.cost(pump.thermal_capacity_mw)))},
            conversion_factors={heat: pump.cop},
        ),
        GenericStorage(
            "store",
            inputs={heat: Flow(nominal_capacity=Investment())},
            outputs={heat: Flow(nominal_capacity=Investment(), variable_costs=store.wear_cost_per_mwh)},
            nominal_capacity=Investment(ep_costs=case.cost(store.capacity_mwh)),
            invest_relation_input_capacity=1 / store.duration_h,
            invest_relation_output_capacity=1 / store.duration_h,
            loss_rate=store.loss_per_h,
            balanced=True,
        ),
    ]
    return _model(case, nodes)


def solve(model, gap):
    model.solve(solver="highs", cmdline_options={"mip_rel_gap": gap})  # raises unless optimal
    return model.objective(), 0.0
