import pandas as pd

def pvwatts_dc(
    effective_irradiance: pd.Series[float], temp_cell: pd.Series[float], pdc0: float, gamma_pdc: float
) -> pd.Series[float]: ...
