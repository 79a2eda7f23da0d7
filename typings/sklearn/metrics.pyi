from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

def pairwise_distances_chunked(X: NDArray[np.float64]) -> Iterator[NDArray[np.float64]]: ...
