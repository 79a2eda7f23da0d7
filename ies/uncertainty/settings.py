"""How a system treats forecast errors."""

from collections.abc import Iterable, Mapping
from typing import Literal, TypeAlias, get_args

import attrs
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ies import checks
from ies.arrays import Floats, as_floats, fingerprint
from ies.errors import InputError
from ies.support.notices import warn
from ies.uncertainty.ambiguity import Ambiguity, safety_factor, wasserstein_factor

Formulation: TypeAlias = Literal["exact", "published"]
Rules: TypeAlias = Literal["summed", "per_source"]

PIECEWISE_SETS = ("moments", "bounded", "deterministic")

_correlation = checks.number("between -1 and 1", lambda value: -1 <= value <= 1)


def _names(names: Iterable[str]) -> tuple[str, ...]:
    return tuple(names) if isinstance(names, Iterable) and not isinstance(names, str) else (names,)


def _read_only(values: ArrayLike) -> Floats:
    if isinstance(values, pd.DataFrame):
        raise InputError(
            "ErrorCovariance: mw2 goes by position, so its labels would be lost; pass .to_numpy()"
        )
    numbers = as_floats(values)
    if numbers is None:
        raise InputError(f"ErrorCovariance: mw2 must be a matrix of numbers, got {checks.brief(values)}")
    array = numbers.copy()
    array.flags.writeable = False
    return array


def _epsilons(epsilons: Mapping[str, float]) -> Mapping[str, float]:
    if not isinstance(epsilons, Mapping) or not all(isinstance(name, str) for name in epsilons):
        raise InputError(
            "Uncertainty: epsilon_overrides must map names to risks, as in {'boiler': 0.01}, "
            f"got {checks.brief(epsilons)}"
        )
    return dict(epsilons)


@attrs.frozen(kw_only=True)
class ErrorCovariance:
    """The covariance of forecast errors, given directly.

    Attributes:
        sources: the names of the farms and demands that it covers.
        mw2: one matrix for all days, or one per day, in MW². Its rows and columns run through the steps of
            the first source, then those of the second, and so on.
    """

    sources: tuple[str, ...] = attrs.field(converter=_names)
    mw2: Floats = attrs.field(converter=_read_only, validator=checks.values(), eq=fingerprint, repr=False)

    def __attrs_post_init__(self) -> None:
        named = all(isinstance(name, str) for name in self.sources)
        if not (self.sources and named) or len(set(self.sources)) != len(self.sources):
            checks.refuse(self, "sources", "one or more different names", self.sources)
        if self.mw2.ndim not in (2, 3) or self.mw2.shape[-1] != self.mw2.shape[-2]:
            checks.refuse(self, "the shape of mw2", "that of a square matrix, or one per day", self.mw2.shape)
        tolerance = 1e-9 * np.abs(self.mw2).max()
        asymmetry = np.abs(self.mw2 - self.mw2.swapaxes(-1, -2)).max()
        if asymmetry > tolerance:
            checks.refuse(self, "the difference between mw2 and its transpose", "0", asymmetry)
        least = np.linalg.eigvalsh(self.mw2).min()
        if least < -tolerance:
            checks.refuse(self, "the least eigenvalue of mw2", "at least 0", least)


@attrs.frozen(kw_only=True)
class Uncertainty:
    """Each limit holds with probability 1 - epsilon or more, under every distribution of the ambiguity set.

    Attributes:
        ambiguity: "moments" admits every distribution with the errors' mean and covariance, "bounded" those
            that also keep each source within its physical range, "unimodal" those with one peak, "gaussian"
            one; "wasserstein" also doubts the moments; "deterministic" ignores errors.
        epsilon: the risk allowed for each limit in each step.
        formulation: "published" keeps three approximations of Zhan et al. (2022) that "exact" removes.
        rules: devices respond to the "summed" error of a network, or to each error, "per_source".
        epsilon_overrides: another epsilon for a component ("boiler") or one limit ("boiler: capacity").
        wasserstein_radius: the size of that ball, in standard deviations of each error. It widens the
            reserves of limits; the expected cost stays that of the estimated moments.
        source_correlation: between any two sources that state an `error_std`.
        hourly_autocorrelation: between such errors one hour apart; it decays geometrically.
        covariance: the whole covariance of sources that state a forecast alone.
        separate_sources: sources whose errors stay out of the sum, so that devices respond to each by itself.
            A farm whose size is chosen always does.
        piecewise: gives each decision rule one participation factor for a surplus and another for a
            shortfall. It needs scenarios, and the ambiguity set "moments" or "bounded".
    """

    ambiguity: Ambiguity = attrs.field(default="moments", validator=checks.one_of(*get_args(Ambiguity)))
    epsilon: float = attrs.field(default=0.05, validator=checks.risk)
    formulation: Formulation = attrs.field(default="exact", validator=checks.one_of(*get_args(Formulation)))
    rules: Rules = attrs.field(default="summed", validator=checks.one_of(*get_args(Rules)))
    epsilon_overrides: Mapping[str, float] = attrs.field(factory=dict, converter=_epsilons, hash=False)
    wasserstein_radius: float = attrs.field(default=0.1, validator=checks.non_negative)
    source_correlation: float = attrs.field(default=0.0, validator=_correlation)
    hourly_autocorrelation: float = attrs.field(default=0.0, validator=checks.share)
    covariance: ErrorCovariance | None = attrs.field(
        default=None, validator=checks.optional(checks.instance_of(ErrorCovariance))
    )
    separate_sources: tuple[str, ...] = attrs.field(default=(), converter=_names)
    piecewise: bool = attrs.field(default=False, validator=checks.flag)

    def __attrs_post_init__(self) -> None:
        if self.piecewise and self.ambiguity not in PIECEWISE_SETS:
            raise InputError(
                f'Uncertainty: piecewise=True needs ambiguity "moments" or "bounded", got '
                f"{self.ambiguity!r}. "
                "What that set says of an error is not true of its surplus and its shortfall"
            )
        if not all(isinstance(name, str) for name in self.separate_sources):
            checks.refuse(self, "separate_sources", "a list of names", self.separate_sources)
        overrides = {f"epsilon_overrides[{name!r}]": value for name, value in self.epsilon_overrides.items()}
        for field, value in {"epsilon": self.epsilon, **overrides}.items():
            if not (checks.is_number(value) and 0 < value < 1):
                checks.refuse(self, field, "above 0 and below 1", value)
            if self.ambiguity == "gaussian" and value > 0.5:
                checks.refuse(self, field, "at most 0.5 for Gaussian errors, to keep limits convex", value)
            if value > 0.5:
                warn(
                    f"Uncertainty: {field} is the chance that a limit breaks, so {value:g} promises little; "
                    f"did you mean {1 - value:.3g}?"
                )

    def reserve_factors(self, component: str, limit: str) -> tuple[float, float]:
        """A limit's reserve, per standard deviation of what it limits.

        The first factor counts the errors with their correlation. The second counts them as if they had
        none, and is zero except for "wasserstein".

        Args:
            component: the name of a component.
            limit: the name of one of its limits, such as "capacity".
        """
        epsilon = self.epsilon_for(component, limit)
        return safety_factor(self.ambiguity, epsilon), wasserstein_factor(self.radius, epsilon)

    def least_factor(self, component: str) -> float:
        """The smallest reserve that any limit of a component keeps, in standard deviations.

        Args:
            component: the name of the component.
        """
        own = [value for name, value in self.epsilon_overrides.items() if name.startswith(f"{component}: ")]
        return safety_factor(self.ambiguity, max([self.epsilon_overrides.get(component, self.epsilon), *own]))

    @property
    def radius(self) -> float:
        """The Wasserstein radius in force, which is zero for the other ambiguity sets."""
        return self.wasserstein_radius if self.ambiguity == "wasserstein" else 0.0

    def epsilon_for(self, component: str, limit: str) -> float:
        """The risk allowed for one limit: its own override, else its component's, else `epsilon`.

        Args:
            component: the name of a component.
            limit: the name of one of its limits, such as "capacity".
        """
        overrides = self.epsilon_overrides
        return overrides.get(f"{component}: {limit}", overrides.get(component, self.epsilon))
