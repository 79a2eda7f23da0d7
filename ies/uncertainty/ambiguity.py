"""Safety factors: how many standard deviations a limit keeps in hand. docs/mathematics.md derives them."""

import math
from statistics import NormalDist
from typing import Literal, TypeAlias

Ambiguity: TypeAlias = Literal["moments", "gaussian", "unimodal", "wasserstein", "deterministic", "bounded"]


def safety_factor(ambiguity: Ambiguity, epsilon: float) -> float:
    """The least k with P(error > k standard deviations) <= epsilon for every distribution of the set."""
    match ambiguity:
        case "deterministic":
            return 0.0
        case "gaussian":
            return -NormalDist().inv_cdf(epsilon)  # 1 - epsilon would round a tiny risk away
        case "unimodal":  # the one-sided Vysochanskij-Petunin inequality
            if epsilon <= 1 / 6:
                return math.sqrt(4 / (9 * epsilon) - 1)
            return math.sqrt(3 * (1 - epsilon) / (1 + 3 * epsilon))
        case "moments" | "bounded" | "wasserstein":  # Cantelli's inequality
            return math.sqrt((1 - epsilon) / epsilon)


def wasserstein_factor(radius: float, epsilon: float) -> float:
    """What a Gelbrich ball adds, per standard deviation that the limit would have without correlation."""
    return radius / math.sqrt(epsilon)
