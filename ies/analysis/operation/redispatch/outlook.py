"""What the operator expects of the errors: a day ahead, and once a step's outcome is known."""

from __future__ import annotations

import attrs
import numpy as np
from scipy import special

from ies.arrays import Floats
from ies.uncertainty.moments import ForecastErrors
from ies.uncertainty.ranges import Ranges

_MOST_DEVIATIONS = 3.0  # an error at dawn, when its spread is tiny, says little of noon


@attrs.frozen(eq=False)
class Outlook:
    """Arrays are sources x steps, in MW.

    Attributes:
        persistence: by source, the correlation of its errors in two steps in a row.
        samples: scenarios x sources x steps, if scenarios gave the moments.
    """

    std: Floats
    persistence: Floats
    least: Floats
    most: Floats
    samples: Floats | None

    @classmethod
    def of(cls, errors: ForecastErrors, ranges: Ranges, steps_today: int) -> Outlook:
        std, today = np.sqrt(errors.variance_mw2[:, 0].clip(min=0)), np.s_[:steps_today]
        together = (
            np.einsum("ztzu->ztu", errors.covariance_mw2[0])[:, today, today].diagonal(1, 1, 2).sum(axis=1)
        )
        apart = (std[:, today][:, 1:] * std[:, today][:, :-1]).sum(axis=1)
        persistence = np.divide(together, apart, out=np.zeros(len(std)), where=apart > 0).clip(0, 1)
        samples = None if errors.samples_mw is None else errors.samples_mw[:, :, 0]
        return cls(std, persistence, -ranges.below[:, 0], ranges.above[:, 0], samples)

    def after(self, step: int, seen: Floats) -> Floats:
        """From that step on: its error as it was seen, by source, fading at the sources' persistence."""
        now = self.std[:, step]
        deviations = np.divide(seen, now, out=np.zeros(len(now)), where=now > 0)
        fading = self.persistence[:, None] ** np.arange(self.std.shape[1] - step)
        expected = deviations.clip(-_MOST_DEVIATIONS, _MOST_DEVIATIONS)[:, None] * fading * self.std[:, step:]
        expected = expected.clip(self.least[:, step:], self.most[:, step:])
        expected[:, 0] = seen
        return np.asarray(expected)

    def outcomes(self, count: int, directions: Floats) -> tuple[Floats, Floats]:
        """Outcomes x sources x steps, from the most short to the most in surplus, and the chance of each.

        Each is the mean of one slice of every step's distribution. The outer slices are thin, since the
        rare errors decide how many units should run.

        Args:
            directions: by source, 1 for a supply and -1 for a demand.
        """
        edges = (1 - np.cos(np.linspace(0, np.pi, count + 1))) / 2
        chances = np.diff(edges)
        if self.samples is None:  # as if normal, and all adverse together
            density = np.exp(-(special.ndtri(edges) ** 2) / 2) / np.sqrt(2 * np.pi)
            means = (-np.diff(density) / chances)[:, None, None] * self.std * directions[:, None]
            return means.clip(self.least, self.most), chances
        order = np.einsum("szt,z->st", self.samples, directions).argsort(axis=0, kind="stable")
        places = np.linspace(0, 1, len(order) + 1)
        shares = (np.minimum(places[1:], edges[1:, None]) - np.maximum(places[:-1], edges[:-1, None])).clip(
            min=0
        )
        ranked = np.take_along_axis(self.samples, order[:, None], axis=0)
        return np.tensordot(shares / chances[:, None], ranked, axes=1), chances
