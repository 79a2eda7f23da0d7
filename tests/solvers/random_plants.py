"""Seeded plants of every device, at any size, in any currency, and with any stand-in for "no limit"."""

import numpy as np

import ies


def random_plant(seed, *, size=1.0, money=1.0, no_limit=None, bill_mw=0.0):
    """`no_limit` goes into every limit, maximum, backup size and shedding price that is not meant to bind.

    `bill_mw` is a steady load on a connection of its own, which no decision can change.
    """
    rng = np.random.default_rng(seed)
    step_h = float(rng.choice([0.25, 1, 3, 6, 12, 24]))
    days, steps = 2, int(rng.integers(2, 5))
    time = ies.TimeAxis(
        8760 / (steps * step_h) * rng.dirichlet([5] * days), steps_per_day=steps, step_h=step_h
    )
    spread = float(rng.choice([0, 0.03])) or None

    def maybe(chance=0.5):
        return rng.random() < chance

    def profile(low, high):
        return rng.uniform(low, high, (days, steps))

    def chosen(capex, needs_maximum=None):
        maximum = no_limit or (needs_maximum and needs_maximum * size)
        return ies.Investment(capex=capex * rng.uniform(0.5, 2) * money, lifetime_years=20, maximum=maximum)

    backup = no_limit or 100 * size
    shedding = no_limit and max(no_limit, 1e5 * money)
    price = profile(-15, 130) * money
    components = [
        ies.ElectricDemand("town", power_mw=profile(4, 12) * size, unserved_cost_per_mwh=shedding),
        ies.HeatDemand(
            "homes", power_mw=profile(2, 8) * size, unserved_cost_per_mwh=shedding, bus="town heat"
        ),
        ies.HeatPipe("main", from_bus="heat", to_bus="town heat", capacity_mw=backup, loss_share=0.03),
        ies.GridConnection(
            "grid",
            import_price_per_mwh=price + 12 * money,
            export_price_per_mwh=price,
            import_limit_mw=no_limit,
            export_limit_mw=no_limit,
            exchange_cost_per_mw2_h=float(rng.choice([0, 2])) * money / size,
        ),
        ies.GasBoiler("gas", capacity_mw=backup, efficiency=0.9, fuel_price_per_mwh=50 * money),
    ]
    if maybe(0.7):
        components += [
            ies.WindFarm(
                "wind",
                capacity_mw=10 * size,
                forecast=profile(0.2, 0.7),
                error_std=spread,
                curtailable=maybe(),
                bus="coast",
            ),
            ies.PowerLine(
                "line", from_bus="coast", to_bus="electricity", capacity_mw=chosen(5e4) if maybe() else backup
            ),
        ]
    if maybe(0.3):
        farm = ies.Investment(capex=7e5 * money, lifetime_years=25, maximum=6 * size)
        components.append(
            ies.SolarFarm("pv", capacity_mw=farm, forecast=profile(-0.2, 0.6).clip(1e-12), error_std=spread)
        )
    if maybe(0.7):
        corners = [
            ies.CHPCorner(power_mw=power * size, heat_mw=heat * size, cost_per_h=cost * size * money)
            for power, heat, cost in [(3, 0, 200), (2.5, 3, 230), (8, 7, 600), (9, 0, 520)]
        ]
        ramp = no_limit if maybe() else 3 * size
        components.append(
            ies.CHPPlant(
                "chp",
                corners=corners,
                start_up_cost=80 * size * money,
                ramp_up_mw_per_h=ramp,
                start_up_limit_mw=no_limit,
            )
        )
    if maybe():
        components.append(ies.ElectricBoiler("boiler", capacity_mw=chosen(1.5e5), efficiency=0.98))
    if maybe():
        components.append(ies.HeatPump("pump", thermal_capacity_mw=chosen(8e5), cop=profile(2.5, 4)))
    if maybe(0.4):
        components.append(
            ies.HeatStorage("store", capacity_mwh=chosen(2e4 / step_h), rating_mw=no_limit, loss_per_h=0.004)
        )
    if maybe(0.4):
        exclusive = maybe()
        components.append(
            ies.Battery(
                "battery",
                capacity_mwh=4 * size * step_h,
                rating_mw=chosen(3e5, 50),
                allow_simultaneous=not exclusive,
            )
        )
    if maybe(0.3):
        components.append(
            ies.Converter("diesel", capacity_mw=backup, outputs={"electricity": 1}, cost_per_mwh=400 * money)
        )
    if maybe(0.4):
        cell = ies.AlkalineCell(
            area_cm2=2500 * size,
            heat_capacity_kwh_per_k=0.002087 * size,
            thermal_resistance_k_per_kw=167 / size,
        )
        switches, sized = maybe(), maybe()
        cells = ies.Investment(capex=5e3 * size * money, lifetime_years=20, step=250, maximum=1000)
        components += [
            ies.AlkalineElectrolyser(
                "stack",
                cell=cell,
                cells=cells if sized else 1000,
                converter_mw=chosen(1e5),
                compressor_kg_per_h=no_limit or 1000 * size,
                can_switch_off=switches,
                has_cooler=True,
            ),
            ies.HydrogenTank(
                "tank",
                capacity_kg=no_limit or 1e4 * size,
                sale_price_per_kg=4 * money,
                buffer=(buffer := maybe()),
            ),
            ies.HydrogenDemand("buses", flow_kg_per_h=5 * size * buffer),
        ]
    if maybe(0.3):
        commitment = ies.Commitment(min_load_share=0.4, start_up_cost=30 * size * money)
        components.append(
            ies.HeatPump("river", thermal_capacity_mw=chosen(5e5, 100), cop=3.2, commitment=commitment)
        )
    if maybe(0.3):
        once = ies.Investment(
            capex=3e5 * money,
            fixed_capex=4e5 * size * money,
            lifetime_years=20,
            maximum=no_limit or 100 * size,
        )
        components += [
            ies.Electrolyser("pem", capacity_mw=once, kwh_per_kg=55, hydrogen_bus="refinery"),
            ies.HydrogenDemand(
                "refinery", flow_kg_per_h=30 * size, unserved_cost_per_kg=6 * money, bus="refinery"
            ),
        ]
    if maybe(0.3):
        components += [
            ies.ElectricDemand("cold store", power_mw=profile(1, 2) * size, shift_share=0.3, bus="harbour"),
            ies.PowerLine(
                "cable", from_bus="electricity", to_bus="harbour", capacity_mw=size, loss_share=0.02
            ),
            ies.GridConnection(
                "quay",
                import_price_per_mwh=80 * money,
                export_limit_mw=0,
                yearly_peak_price_per_mw=2e4 * money,
                bus="harbour",
            ),
        ]
    if bill_mw:
        components += [
            ies.ElectricDemand("works", power_mw=bill_mw * size, bus="works"),
            ies.GridConnection("supply", import_price_per_mwh=70 * money, export_limit_mw=0, bus="works"),
        ]
    return ies.System(
        time=time, components=components, co2_cap_t_per_year=no_limit and max(no_limit, 1e6 * size)
    )
