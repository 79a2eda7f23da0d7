from typing import TextIO, TypedDict

import pandas as pd

class _Site(TypedDict):
    latitude: float
    longitude: float
    altitude: float

def read_epw(filename: TextIO) -> tuple[pd.DataFrame, _Site]: ...
def read_tmy3(filename: TextIO) -> tuple[pd.DataFrame, _Site]: ...
