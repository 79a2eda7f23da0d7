"""Each device with random options. The first of a list is the device, and the rest is what it needs."""

import attrs

import ies

_MONEY_TERMS = {
    0: {"grant_share": 0.2, "tax_credit_share": 0.1},
    1: {"replacement_share": 0.3, "replacement_years": 8},
    2: {"fade_per_year": 0.01},
}


class Draw:
    def __init__(self, rng):
        self.rng, self.days = rng, 3
        self.steps, self.is_uncertain = self.one_of(2, 3, 4), self.maybe(0.6)

    def maybe(self, chance=0.5):
        return bool(self.rng.random() < chance)

    def one_of(self, *choices):
        return choices[self.rng.integers(len(choices))]

    def some(self, chance=0.3, **options):
        return {name: value for name, value in options.items() if self.maybe(chance)}

    def profile(self, low, high):
        return self.rng.uniform(low, high, (self.days, self.steps))

    def outcomes(self, mean, std):
        return (mean + self.rng.normal(0, std, (20, self.days, self.steps))).clip(0)

    def size(self, usual, capex):
        """A number, or an Investment of up to twice that."""
        if self.maybe(0.4):
            return usual
        terms = self.one_of(
            {},
            {},
            {"upkeep_per_year": capex / 50},
            {"existing": usual / 2},
            {"minimum": usual / 2},
            {"step": usual},
            {"fixed_capex": capex * usual / 4},
            {"min_if_built": usual},
            {"capex_tiers": [(usual, capex * 0.7)]},
        )
        factor = self.rng.uniform(0.8, 2)
        if "step" in terms and factor > 1.4:
            terms = {"choices": [usual, 2 * usual, 3 * usual]}
        # Taken from its digits, so that the other draws stay as they are.
        terms |= _MONEY_TERMS.get(int(factor * 1000) % 10, {})
        capex *= factor
        return ies.Investment(capex=capex, lifetime_years=20, maximum=2 * usual, **terms)

    def running(self):
        """The options that boilers, heat pumps, converters and plain electrolysers share."""
        options = self.some(ramp_up_share_per_h=0.08, ramp_down_share_per_h=0.08, cost_per_mwh=2)
        if self.maybe(0.35):
            start = self.one_of(
                {},
                {"initial_state": "cyclic"},
                {"initial_state": "on", "initial_duration_h": 2},
                {"units": 2},
                {"units": 2, "initial_status_h": [3, -3]},
            )
            terms = self.some(start_up_cost=40, shut_down_cost=20, min_up_h=13, min_down_h=13)
            options = {} if "units" in start else options  # several units have no ramp limits
            options["commitment"] = ies.Commitment(min_load_share=0.3, **start, **terms)
        elif "ramp_up_share_per_h" in options and self.maybe():
            options["initial_load_mw"] = 1
        return options

    def demand(self, unit, amount, mean, unserved_cost):
        """The fields of a demand in `unit`, such as "mw", whose costs are per `amount`."""
        fields = {"power_mw" if unit == "mw" else f"flow_{unit}": mean}
        if self.is_uncertain:
            with_std = {**fields, f"error_std_{unit}": 0.02 * mean}
            fields = self.one_of(fields, with_std, {"scenarios": self.outcomes(mean, 0.02 * mean)})
        if self.maybe(0.25):
            terms = {f"shift_limit_{unit}": 0.1 * mean, f"shift_cost_per_{amount}": unserved_cost / 100}
            fields |= {"shift_share": 0.2, **self.some(0.5, **terms)}
        return fields | {f"unserved_cost_per_{amount}": unserved_cost}


def backbone(draw):
    price = draw.profile(-15, 140)
    settlement = draw.one_of(
        {}, {"billing": "meter"}, {"shortage_price_per_mwh": price + 40, "surplus_price_per_mwh": price - 30}
    )
    contract = draw.some(
        0.25,
        import_limit_mw=14,
        export_limit_mw=10,
        exchange_cost_per_mw2_h=1,
        capacity_mw=ies.Investment(capex=1e5, lifetime_years=20, existing=8),
        monthly_peak_price_per_mw=4000,
        yearly_peak_price_per_mw=30_000,
        pays_co2_price=False,
    )
    prices = {"import_price_per_mwh": price + 12, "export_price_per_mwh": price}
    return [
        ies.ElectricDemand("town", **draw.demand("mw", "mwh", draw.profile(4, 10), 900)),
        ies.HeatDemand("homes", **draw.demand("mw", "mwh", draw.profile(2, 8), 400)),
        ies.GridConnection("grid", co2_t_per_mwh=0.3, **prices, **settlement, **contract),
        ies.GasBoiler("gas", capacity_mw=12, efficiency=0.9, fuel_price_per_mwh=50),
    ]


def farm(draw, name, bus="electricity"):
    forecast = draw.profile(0.2, 0.7)
    data = {"forecast": forecast}
    if draw.is_uncertain:
        data = draw.one_of({**data, "error_std": 0.03}, {"scenarios": draw.outcomes(forecast, 0.03)})
    options = draw.some(0.5, curtailable=True, feed_in_tariff_per_mwh=10)
    kind = draw.one_of(ies.WindFarm, ies.SolarFarm)
    return [kind(name, capacity_mw=draw.size(4, 2e6), bus=bus, **data, **options)]


def chp(draw, name):
    points = [(1.5, 0, 3), (1.2, 1.5, 3.4), (3.5, 3, 8), (4, 0, 7.6)]
    corners = [ies.CHPCorner(power_mw=p, heat_mw=q, fuel_mw=fuel, cost_per_h=8) for p, q, fuel in points]
    ramps = {"ramp_up_mw_per_h": 0.2, "ramp_down_mw_per_h": 0.2}
    shape = draw.one_of(
        {},
        {"initial_state": "cyclic"},
        {"capacity_mw": draw.size(3, 8e5)},
        {"capacity_mw": ies.Investment(capex=8e5, lifetime_years=20, maximum=6)},
        {"units": ies.Investment(capex=3e6, lifetime_years=20, maximum=2)},
        {"units": 2, "initial_status_h": [3, -3]},
        {**ramps, "initial_state": "on", "initial_power_mw": 2, "initial_duration_h": 2},
        {"start_up_limit_mw": 2.5, "shut_down_limit_mw": 2.5},
    )
    terms = draw.some(start_up_cost=150, shut_down_cost=50, min_up_h=13, min_down_h=13, cost_per_mwh=3)
    return [ies.CHPPlant(name, corners=corners, fuel_price_per_mwh=35, co2_t_per_mwh=0.2, **shape, **terms)]


def boiler(draw, name):
    fields = {"capacity_mw": draw.size(3, 1e5), "efficiency": 0.97, **draw.running()}
    if draw.maybe():
        return [ies.ElectricBoiler(name, **fields)]
    return [ies.GasBoiler(name, fuel_price_per_mwh=draw.profile(30, 60), co2_t_per_mwh=0.1, **fields)]


def heat_pump(draw, name):
    temperatures = {"source_temperature_c": draw.profile(0, 30), "sink_temperature_c": 65}
    cop = draw.one_of(
        {"cop": draw.profile(2.5, 4)}, {**temperatures, "carnot_efficiency": 0.55, "max_cop": 4}
    )
    pump = ies.HeatPump(name, thermal_capacity_mw=draw.size(3, 7e5), **cop, **draw.running())
    if draw.maybe(0.7):
        return [pump]
    bus = f"{name} waste heat"
    source = ies.Converter(f"{name} source", capacity_mw=2, outputs={bus: 1})
    return [
        attrs.evolve(pump, source_bus=bus),
        source,
        ies.HeatDemand(f"{name} dryer", power_mw=0.2, bus=bus),
    ]


def converter(draw, name):
    flows = draw.one_of(
        {"outputs": {"electricity": 1, "heat": 0.8}, "co2_t_per_mwh": 0.5},
        {"inputs": {"heat": 3}, "outputs": {"electricity": 1}},
        {
            "inputs": {"electricity": 0.4},
            "outputs": {"heat": 1},
            "part_load": {"electricity": [(0, 1), (1, 1.2)]},
        },
    )
    options = draw.running() | {"cost_per_mwh": 5 if "inputs" in flows else 90}
    options |= draw.some(availability=draw.profile(0.7, 1))
    if "commitment" not in options:
        options |= draw.some(min_load_share=0.1)
    return [ies.Converter(name, capacity_mw=draw.size(2, 3e5), **flows, **options)]


def store(draw, name):
    kind, capex = draw.one_of((ies.Battery, 8e4), (ies.HeatStorage, 8e3))
    rating = draw.one_of(
        {"rating_mw": draw.size(2, capex)},
        {"duration_h": 8},
        {"charge_rating_mw": 1, "discharge_rating_mw": draw.size(2, capex)},
    )
    levels = draw.one_of(
        {},
        {"cycle": "year"},
        {"initial_level_share": 0.5},
        {"initial_level_share": 0.5, "min_final_level_share": 0.5, "max_final_level_share": 0.7},
    )
    options = draw.some(
        charge_efficiency=0.9,
        discharge_efficiency=0.9,
        loss_per_h=0.002,
        min_level_share=0.1,
        max_level_share=0.9,
        wear_cost_per_mwh=2,
        allow_simultaneous=False,
    )
    return [kind(name, capacity_mwh=draw.size(12, capex), **rating, **levels, **options)]


def _hydrogen_site(draw, bus):
    """It can do without its electrolyser, and without its tank."""
    terms = {"sale_price_per_kg": 5}
    if draw.maybe(0.7):
        levels = draw.one_of({}, {"cycle": "year"}, {"initial_level_kg": 100, "final_level_kg": 120})
        terms = {"buffer": True, **levels, **draw.some(0.5, sale_price_per_kg=2)}
    return [
        ies.HydrogenTank(f"{bus} tank", capacity_kg=draw.size(300, 300), bus=bus, **terms),
        ies.HydrogenDemand(
            f"{bus} buyer", bus=bus, **draw.demand("kg_per_h", "kg", draw.profile(10, 25), 12)
        ),
        ies.Converter(f"{bus} trailers", capacity_mw=2, outputs={bus: 30}, cost_per_mwh=30 * 7),
    ]


def electrolyser(draw, name):
    use = draw.one_of(55, [(0, 52), (0.5, 52), (1, 56)])
    options = draw.running() | draw.some(heat_recovery_share=0.6)
    bus = f"{name} hydrogen"
    plant = ies.Electrolyser(name, capacity_mw=draw.size(2, 8e5), kwh_per_kg=use, hydrogen_bus=bus, **options)
    return [plant, *_hydrogen_site(draw, bus)]


def alkaline(draw, name):
    off = {"can_switch_off": True, "start_up_cost": 30, "initial_state": "off"}
    standby = {"standby_kw_per_cell": 0.02}
    states = draw.one_of({}, off, standby, {**standby, "can_switch_off": True}, off | standby)
    options = draw.some(
        cell=ies.AlkalineCell(pressure_bar=20),
        converter_efficiency=0.97,
        compressor_mwh_per_kg=0.002,
        initial_temperature_c=70,
        ambient_temperature_c=15,
        current_levels=3,
        temperature_levels=3,
        has_cooler=True,
        cost_per_mwh=2,
    )
    cells = draw.one_of(600, ies.Investment(capex=1500, lifetime_years=20, step=400, maximum=800))
    sizes = {"cells": cells, "converter_mw": draw.size(2, 1e5), "compressor_kg_per_h": 40}
    bus = f"{name} hydrogen"
    return [
        ies.AlkalineElectrolyser(name, hydrogen_bus=bus, **sizes, **states, **options),
        *_hydrogen_site(draw, bus),
    ]


def _village(draw, name):
    """It can do without a line."""
    return [
        ies.ElectricDemand(f"{name} load", power_mw=draw.profile(2, 3), bus=name),
        ies.Converter(f"{name} diesel", capacity_mw=6, outputs={name: 1}, cost_per_mwh=110),
        *(attrs.evolve(each, curtailable=True) for each in farm(draw, f"{name} farm", name) if draw.maybe()),
    ]


def line(draw, name):
    losses = draw.one_of({}, {"loss_share": 0.03}, {"loss_share": 0.03, "allow_simultaneous": False})
    ends = {"from_bus": "electricity", "to_bus": name}
    return [ies.PowerLine(name, capacity_mw=draw.size(2, 1e6), **ends, **losses), *_village(draw, name)]


def loop(draw, name):
    ends = {"from_bus": "electricity", "to_bus": name}
    new = ies.PowerLine(name, capacity_mw=draw.size(1, 1e6), reactance_pu=draw.one_of(0.05, 0.2), **ends)
    return [new, ies.PowerLine(f"{name} old", capacity_mw=2, reactance_pu=0.1, **ends), *_village(draw, name)]


def pipe(draw, name):
    options = draw.some(0.5, loss_share=0.04, standing_loss_share=0.01)
    options |= draw.one_of({}, {"reversible": True}, {"reversible": True, "allow_simultaneous": False})
    return [
        ies.HeatPipe(name, from_bus="heat", to_bus=name, capacity_mw=draw.size(2, 3e5), **options),
        ies.HeatDemand(f"{name} load", power_mw=draw.profile(1, 2), bus=name),
        ies.GasBoiler(
            f"{name} oil", capacity_mw=3, efficiency=0.9, fuel_price_per_mwh=draw.profile(40, 90), bus=name
        ),
    ]


EXTRAS = [farm, chp, boiler, heat_pump, converter, store, electrolyser, alkaline, line, loop, pipe, chp]
