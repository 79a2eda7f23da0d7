import math

import attrs
import numpy as np
import pandas as pd
import pvlib
import pytest

from ies.errors import InputError
from ies.examples import sand_point_weather
from ies.physics.solar import solar_output
from ies.physics.wind import PowerCurve, wind_output

# Output is a hundredth of the speed, so the speed at the hub can be read off it.
RAMP = PowerCurve([0, 100], [0, 500])


def test_the_power_law_agrees_with_pvlib():
    speeds = np.array([0.0, 3.0, 7.5])
    peer = pvlib.atmosphere.windspeed_powerlaw(speeds, 10, 120, exponent=0.22)
    assert 100 * wind_output(speeds, hub_height_m=120, curve=RAMP, shear_exponent=0.22) == pytest.approx(peer)
    assert 100 * wind_output([5], hub_height_m=1280, curve=RAMP) == pytest.approx(10)  # 128 ** (1 / 7) is 2


def test_the_logarithmic_profile():
    # ln(100 / 0.1) / ln(10 / 0.1) is 3 / 2.
    assert 100 * wind_output([6], hub_height_m=100, curve=RAMP, roughness_length_m=0.1) == pytest.approx(9)


def test_a_data_sheet_is_interpolated_and_stops_outside_its_speeds():
    curve = PowerCurve([4, 8, 12, 25], [100, 1000, 2000, 2000])
    speeds = pd.Series([3.9, 6, 25, 25.1], index=list("abcd"))
    output = wind_output(speeds, hub_height_m=10, curve=curve, losses=0.2)
    assert output.to_dict() == pytest.approx({"a": 0, "b": 0.22, "c": 0.8, "d": 0})


def test_the_generic_curve_is_cubic():
    assert wind_output([6], hub_height_m=10) == pytest.approx((216 - 27) / (1728 - 27))


def test_bad_wind_input():
    with pytest.raises(InputError, match="speed_m_per_s at position 1 must be finite"):
        wind_output([4, math.nan], hub_height_m=80)
    with pytest.raises(InputError, match="not both"):
        wind_output([4], hub_height_m=80, shear_exponent=0.2, roughness_length_m=0.1)
    with pytest.raises(InputError, match="rising speeds"):
        PowerCurve([5, 4], [0, 1])


@pytest.fixture(scope="module")
def weather():
    return sand_point_weather()


def test_solar_output_agrees_with_pvlibs_model_chain(weather):
    array = pvlib.pvsystem.PVSystem(
        surface_tilt=35,
        surface_azimuth=150,
        albedo=0.2,
        module_parameters={"pdc0": 1, "gamma_pdc": -0.0037},
        inverter_parameters={"pdc0": 1 / 1.2 / 0.96},
        temperature_model_parameters={"u0": 25, "u1": 6.84},
    )
    site = pvlib.location.Location(weather.latitude_deg, weather.longitude_deg, altitude=weather.altitude_m)
    chain = pvlib.modelchain.ModelChain(
        array, site, aoi_model="physical", spectral_model="no_loss", losses_model="pvwatts"
    )
    mid_hour = weather.table.shift(freq="30min")
    chain.run_model(mid_hour.set_axis(["ghi", "dni", "dhi", "temp_air", "wind_speed"], axis=1))
    losses = pvlib.pvsystem.pvwatts_losses() / 100
    output = solar_output(weather, tilt_deg=35, azimuth_deg=150, losses=losses)
    # The chain corrects refraction for each hour's air temperature, which moves a low sun a little.
    np.testing.assert_allclose(output, chain.results.ac, atol=2e-3)


def test_the_sun_is_placed_in_the_right_hour(weather):
    output = solar_output(weather, tilt_deg=0)
    # Sand Point lies 25.5 degrees west of its time zone's meridian, so noon is at 13:42.
    assert np.average(output.index.hour + 0.5, weights=output) == pytest.approx(13.7, abs=0.2)


def test_weather_needs_a_time_zone(weather):
    with pytest.raises(InputError, match="time zone"):
        attrs.evolve(weather, table=weather.table.tz_localize(None))
