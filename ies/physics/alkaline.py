"""Voltages of an alkaline electrolysis cell with 30% KOH.

The correlations are those of Zhan et al. (2022), doi:10.1016/j.ijepes.2021.107417, section 2.2, who take
them from Koponen (2015), Roy et al. (2006) and Gilliam et al. (2007). Arguments broadcast.
"""

from typing import TypeAlias

import numpy as np

from ies.arrays import Floats

Values: TypeAlias = float | Floats

FARADAY_C_PER_MOL = 96_485.0
HYDROGEN_KG_PER_MOL = 2.016e-3
LIMITING_CURRENT_A_PER_CM2 = 30.0
EXCHANGE_CURRENT_A_PER_CM2 = 3.15e-4

_GAS_CONSTANT_J_PER_MOL_K = 8.314
_BAR_PER_ATM = 1.01325
_MOLALITY_MOL_PER_KG = 7.64
_MOLARITY_MOL_PER_L = 8.0
_GAP_CM = 0.66


def _floats(values: Values) -> Floats:
    return np.asarray(values, dtype=np.float64)


def _kelvin(temperature_c: Values) -> Floats:
    return _floats(temperature_c + 273.15)


def _thermal_voltage_v(temperature_c: Values) -> Floats:
    return _kelvin(temperature_c) * _GAS_CONSTANT_J_PER_MOL_K / (2 * FARADAY_C_PER_MOL)


def _water_vapour_atm(temperature_c: Values) -> Floats:
    kelvin = _kelvin(temperature_c)
    return _floats(np.exp(37.04 - 6276 / kelvin - 3.416 * np.log(kelvin)))


def vapour_pressure_bar(temperature_c: Values) -> Floats:
    """Vapour pressure over the electrolyte. The cell must run above it."""
    solute = 0.01621 - 0.1380 * _MOLALITY_MOL_PER_KG + 0.1933 * _MOLALITY_MOL_PER_KG**0.5
    return _floats(np.exp(solute + 1.024 * np.log(_water_vapour_atm(temperature_c))) * _BAR_PER_ATM)


def thermal_neutral_voltage_v(temperature_c: Values, pressure_bar: Values) -> Floats:
    """The voltage at which the cell neither makes nor needs heat."""
    vapour_bar = vapour_pressure_bar(temperature_c)
    higher_heating_v = 1.4756 + 2.252e-4 * temperature_c + 1.52e-8 * temperature_c**2
    evaporation_j_per_mol = 42_960 + 40.762 * temperature_c - 0.06682 * temperature_c**2
    vapour_per_hydrogen = 1.5 * vapour_bar / (pressure_bar - vapour_bar)
    return _floats(higher_heating_v + vapour_per_hydrogen * evaporation_j_per_mol / (2 * FARADAY_C_PER_MOL))


def reversible_voltage_v(temperature_c: Values, pressure_bar: Values) -> Floats:
    kelvin = _kelvin(temperature_c)
    vapour_atm = vapour_pressure_bar(temperature_c) / _BAR_PER_ATM
    standard_v = 1.5184 - 1.5421e-3 * kelvin + 9.523e-5 * kelvin * np.log(kelvin) + 9.84e-8 * kelvin**2
    gas_atm = pressure_bar / _BAR_PER_ATM - vapour_atm
    activity = gas_atm**1.5 * _water_vapour_atm(temperature_c) / vapour_atm
    return _floats(standard_v + _thermal_voltage_v(temperature_c) * np.log(activity))


def activation_voltage_v(temperature_c: Values, current_density_a_per_cm2: Values) -> Floats:
    kelvin = _kelvin(temperature_c)
    both_electrodes = 1 / (0.0675 + 0.00095 * kelvin) + 1 / (0.1175 + 0.00095 * kelvin)
    tafel = np.log(current_density_a_per_cm2 / EXCHANGE_CURRENT_A_PER_CM2)
    return _floats(_thermal_voltage_v(temperature_c) * tafel * both_electrodes)


def ohmic_voltage_v(temperature_c: Values, current_density_a_per_cm2: Values) -> Floats:
    kelvin, molarity = _kelvin(temperature_c), _MOLARITY_MOL_PER_L
    conductivity_s_per_cm = (
        -2.041 * molarity
        - 0.0028 * molarity**2
        + 0.001043 * molarity**3
        + 0.005332 * molarity * kelvin
        + 207.2 * molarity / kelvin
        - 3e-7 * molarity**2 * kelvin**2
    )
    bubbles = 0.0153 * (current_density_a_per_cm2 / LIMITING_CURRENT_A_PER_CM2) ** 0.3
    return _floats(current_density_a_per_cm2 * _GAP_CM / (conductivity_s_per_cm * (1 - bubbles) ** 1.5))


def cell_voltage_v(temperature_c: Values, current_density_a_per_cm2: Values, pressure_bar: Values) -> Floats:
    """The polarisation curve."""
    return (
        reversible_voltage_v(temperature_c, pressure_bar)
        + activation_voltage_v(temperature_c, current_density_a_per_cm2)
        + ohmic_voltage_v(temperature_c, current_density_a_per_cm2)
    )


def hydrogen_kg_per_h(current_a: Values) -> Floats:
    """Faraday's law, with every electron making hydrogen."""
    return _floats(current_a * 3600 * HYDROGEN_KG_PER_MOL / (2 * FARADAY_C_PER_MOL))
