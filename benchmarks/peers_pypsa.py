"""The systems of peers.py in PyPSA."""

import numpy as np
import pypsa


def _network(case, *buses):
    network = pypsa.Network(snapshots=case.series.index)
    network.add("Bus", list(buses))
    return network


def _built(network):
    network.optimize.create_model(include_objective_constant=False)
    return network


def storage(case):
    network, series = _network(case, "electricity", "heat"), case.series
    add = network.add

    def sized(name):
        return {"p_nom_extendable": True, "capital_cost": case.cost[name]}

    add("Load", "power", bus="electricity", p_set=series["electric_mw"])
    add("Load", "warmth", bus="heat", p_set=series["heat_mw"])
    grid = {"bus": "electricity", "p_nom": case.grid_mw}
    add("Generator", "import", marginal_cost=series["price"] + case.import_fee, **grid)
    add("Generator", "export", marginal_cost=series["price"], p_min_pu=-1, p_max_pu=0, **grid)
    add("Generator", "solar", bus="electricity", p_max_pu=series["solar"], **sized("solar"))
    add(
        "Generator",
        "boiler",
        bus="heat",
        marginal_cost=case.gas_price / case.boiler_efficiency,
        **sized("boiler"),
    )
    # A link is sized at bus0, so this one runs backwards to be sized by its heat.
    backwards = {"bus0": "heat", "bus1": "electricity", "p_min_pu": -1, "p_max_pu": 0}
    add("Link", "heat pump", efficiency=1 / series["cop"], **backwards, **sized("heat pump"))
    add(
        "StorageUnit",
        "battery",
        bus="electricity",
        p_nom_extendable=True,
        capital_cost=case.cost["battery"] * case.battery_duration_h,
        max_hours=case.battery_duration_h,
        efficiency_store=case.battery_efficiency,
        efficiency_dispatch=case.battery_efficiency,
        cyclic_state_of_charge=True,
        state_of_charge_set=np.where(case.open_share, np.nan, 0.0),
    )
    add(
        "Store",
        "heat store",
        bus="heat",
        e_nom_extendable=True,
        capital_cost=case.cost["heat store"] * case.heat_kept,
        standing_loss=case.heat_loss_per_h,
        e_cyclic=True,
        e_max_pu=case.open_share,
    )
    return _built(network)


def commitment(case):
    network, series = _network(case, "electricity"), case.series
    network.add("Load", "load", bus="electricity", p_set=series["electric_mw"])
    network.add("Generator", "wind", bus="electricity", p_nom=case.wind_mw, p_max_pu=series["wind_1"])
    peak_mw = series["electric_mw"].max()
    network.add("Generator", "import", bus="electricity", p_nom=peak_mw, marginal_cost=case.import_price)
    for unit in case.units:
        network.add(
            "Generator",
            unit.name,
            bus="electricity",
            committable=True,
            p_nom=unit.max_mw,
            p_min_pu=unit.min_mw / unit.max_mw,
            marginal_cost=unit.cost_per_mwh,
            stand_by_cost=unit.idle_cost_per_h,
            start_up_cost=unit.start_up_cost,
            min_up_time=unit.min_up_h,
            min_down_time=unit.min_down_h,
            up_time_before=0,
            down_time_before=unit.min_down_h,
        )
    return _built(network)


def grid(case):
    network, series = _network(case, "coast", "town", "works"), case.series
    network.add(
        "Generator",
        "wind",
        bus="coast",
        p_nom_extendable=True,
        capital_cost=case.wind_cost,
        p_max_pu=series["wind_2"],
    )
    for bus, scale in case.loads.items():
        network.add("Load", f"{bus} load", bus=bus, p_set=scale * series["electric_mw"])
    for bus, (mw, price) in case.plants.items():
        network.add("Generator", f"{bus} plant", bus=bus, p_nom=mw, marginal_cost=price)
    for line in case.lines:
        network.add(
            "Line",
            line.name,
            bus0=line.start,
            bus1=line.end,
            x=line.reactance,
            s_nom_extendable=True,
            capital_cost=line.cost,
        )
    return _built(network)


def hydrogen_year(case):
    network, series = _network(case, "electricity", "hydrogen"), case.series
    network.snapshot_weightings.loc[:, :] = case.system.time.step_h
    add, load = network.add, series["demand.power_mw"]
    battery, electrolysis, turbine = case("battery"), case("electrolysis"), case("turbine")
    kg_per_mwh = turbine.inputs["hydrogen"]

    def sized(size, units=1.0):
        return {"p_nom_extendable": True, "capital_cost": case.cost(size) * units}

    add("Load", "demand", bus="electricity", p_set=load)
    shedding = {"p_nom": load.max(), "marginal_cost": case("demand").unserved_cost_per_mwh}
    add("Generator", "shedding", bus="electricity", **shedding)
    for farm in ("wind", "pv"):
        add("Generator", farm, bus="electricity", p_max_pu=series[farm], **sized(case(farm).capacity_mw))
    add(
        "StorageUnit",
        "battery",
        bus="electricity",
        max_hours=battery.duration_h,
        efficiency_store=battery.charge_efficiency,
        efficiency_dispatch=battery.discharge_efficiency,
        cyclic_state_of_charge=True,
        **sized(battery.capacity_mwh, battery.duration_h),
    )
    making = {"efficiency": electrolysis.outputs["hydrogen"] / kg_per_mwh, **sized(electrolysis.capacity_mw)}
    add("Link", "electrolysis", bus0="electricity", bus1="hydrogen", **making)
    burning = {"efficiency": turbine.outputs["electricity"], **sized(turbine.capacity_mw)}
    add("Link", "turbine", bus0="hydrogen", bus1="electricity", **burning)
    cavern_cost = case.cost(case("cavern").capacity_kg) * kg_per_mwh
    add("Store", "cavern", bus="hydrogen", e_nom_extendable=True, e_cyclic=True, capital_cost=cavern_cost)
    return _built(network)


def solve(network, gap):
    _, condition = network.optimize.solve_model(
        solver_name="highs", io_api="direct", log_to_console=False, solver_options={"mip_rel_gap": gap}
    )
    if condition != "optimal":
        raise RuntimeError(f"PyPSA ended with status {condition}")
    return network.objective, 0.0
