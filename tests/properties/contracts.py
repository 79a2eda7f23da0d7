"""Terms that tie several of a drawn plant's components together, or that operation refuses."""

import attrs

import ies
from ies.modelling import Connection, Headroom


def with_tariff(system, seed, *, is_dearer=True):
    terms = {"billing": "meter", "shortage_price_per_mwh": None, "surplus_price_per_mwh": None}
    terms |= {"monthly_peak_price_per_mw": 3000, "peak_hours": [1] * (system.time.steps_per_day - 1) + [0]}
    if is_dearer:
        terms |= {
            "peak_ratchet_share": 0.8,
            "peak_ratchet_months": [3, [1]][seed % 2],
            "standing_charge_per_day": 20,
        }
        terms |= {"import_tiers": [(2000, 10)], "tier_period": ["month", "year"][seed // 2 % 2]}
    return system.with_components(attrs.evolve(system.component("grid"), **terms))


def with_markets(system, seed):
    """All that have headroom sell it in two markets, and electrolysers are matched with a new farm."""
    farm = ies.WindFarm("green", capacity_mw=12, forecast=0.5, curtailable=True)
    matched = [
        attrs.evolve(each, matched_with=["green"], matching=["step", "month", "year"][(seed + 1) % 3])
        for each in system.components
        if hasattr(each, "matched_with")
    ]
    system = system.with_components(farm, *matched)
    statements = system.assembly.statements
    able = [name for name, each in statements.declarations(Headroom) if each.bus == "electricity"]
    terms = {
        "providers": [name for name in able if name not in statements.declaring(Connection)],
        "duration_h": 2,
    }
    return system.with_components(
        ies.ReserveMarket("fast", direction="both", price_per_mw_h=15, limit_mw=2, block_h=24, **terms),
        ies.ReserveMarket(
            "slow", direction=["up", "down"][seed % 2], price_per_mw_h=4, penalty_per_mw_h=9, **terms
        ),
    )


def with_outage(system, seed):
    size = ies.Investment(capex=2e5, lifetime_years=20, maximum=300)
    backup = [
        ies.Battery("backup", capacity_mwh=size, duration_h=2, charge_efficiency=0.9),
        ies.ElectricBoiler("spare", capacity_mw=size, efficiency=1),
    ]
    shares = {"town": 0.3, "homes": 0.5}
    must = ies.Outage(
        components=["grid", "gas"], duration_h=14, served_share=shares, each_in_turn=bool(seed % 2)
    )
    priced = ies.Outage(components=["gas"], duration_h=6, unserved_cost_per_mwh=500, frequency_per_year=2)
    return attrs.evolve(system.with_components(*backup), outages={"must": must, "priced": priced})
