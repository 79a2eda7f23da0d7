"""The systems of peers.py in ies."""

import attrs

import ies


def _system(components, hours, cycle_h):
    time = ies.TimeAxis([1] * (hours // cycle_h), steps_per_day=cycle_h, step_h=1)
    uncertainty = ies.Uncertainty(ambiguity="deterministic")
    return ies.System(time=time, components=components, uncertainty=uncertainty, discount_rate=0)


def _size(cost):
    return ies.Investment(capex=cost, lifetime_years=1)


def _columns(case):
    return {name: column.to_numpy() for name, column in case.series.items()}


def storage(case):
    series, size = _columns(case), {name: _size(cost) for name, cost in case.cost.items()}
    start = 0.0 if case.repeats else None
    components = [
        ies.ElectricDemand("power", power_mw=series["electric_mw"]),
        ies.HeatDemand("warmth", power_mw=series["heat_mw"]),
        ies.GridConnection(
            "grid",
            import_price_per_mwh=series["price"] + case.import_fee,
            export_price_per_mwh=series["price"],
            import_limit_mw=case.grid_mw,
            export_limit_mw=case.grid_mw,
        ),
        ies.SolarFarm("solar", capacity_mw=size["solar"], forecast=series["solar"], curtailable=True),
        ies.Battery(
            "battery",
            capacity_mwh=size["battery"],
            duration_h=case.battery_duration_h,
            charge_efficiency=case.battery_efficiency,
            discharge_efficiency=case.battery_efficiency,
            initial_level_share=start,
        ),
        ies.HeatStorage(
            "heat store",
            capacity_mwh=size["heat store"],
            loss_per_h=case.heat_loss_per_h,
            initial_level_share=start,
        ),
        ies.HeatPump(
            "heat pump",
            thermal_capacity_mw=size["heat pump"],
            source_temperature_c=series["source_c"],
            sink_temperature_c=70,
        ),
        ies.GasBoiler(
            "boiler",
            capacity_mw=size["boiler"],
            efficiency=case.boiler_efficiency,
            fuel_price_per_mwh=case.gas_price,
        ),
    ]
    return _system(components, len(case.series), case.cycle_h)


def commitment(case):
    series = _columns(case)
    components = [
        ies.ElectricDemand("load", power_mw=series["electric_mw"]),
        ies.WindFarm("wind", capacity_mw=case.wind_mw, forecast=series["wind_1"], curtailable=True),
        ies.GridConnection("import", import_price_per_mwh=case.import_price, export_limit_mw=0),
    ]
    for unit in case.units:
        corners = [
            ies.CHPCorner(power_mw=mw, heat_mw=0, cost_per_h=unit.idle_cost_per_h + unit.cost_per_mwh * mw)
            for mw in (unit.min_mw, unit.max_mw)
        ]
        components.append(
            ies.CHPPlant(
                unit.name,
                corners=corners,
                start_up_cost=unit.start_up_cost,
                min_up_h=unit.min_up_h,
                min_down_h=unit.min_down_h,
            )
        )
    return _system(components, len(case.series), len(case.series))


def grid(case):
    series = _columns(case)
    components = [
        ies.WindFarm(
            "wind",
            bus="coast",
            capacity_mw=_size(case.wind_cost),
            forecast=series["wind_2"],
            curtailable=True,
        ),
        *(
            ies.ElectricDemand(f"{bus} load", bus=bus, power_mw=scale * series["electric_mw"])
            for bus, scale in case.loads.items()
        ),
        *(
            ies.Converter(f"{bus} plant", outputs={bus: 1}, capacity_mw=mw, cost_per_mwh=price)
            for bus, (mw, price) in case.plants.items()
        ),
        *(
            ies.PowerLine(
                line.name,
                from_bus=line.start,
                to_bus=line.end,
                reactance_pu=line.reactance,
                capacity_mw=_size(line.cost),
            )
            for line in case.lines
        ),
    ]
    return _system(components, len(case.series), 24)


def _with_yearly_cycles(case):
    components = [
        attrs.evolve(each, cycle="year") if hasattr(each, "cycle") else each
        for each in case.system.components
    ]
    return attrs.evolve(case.system, components=components)


hydrogen_year = district_heat = _with_yearly_cycles


def solve(system, gap, decompose=True):
    """The optimum, and the seconds of this call that went into building the model."""
    plan = system.solve(solver="highs", gap=gap, workers=0, decompose=decompose)
    if plan.status != "optimal":
        raise RuntimeError(f"ies ended with status {plan.status}")
    return plan.annual_cost, plan.timing.build_s
