"""What a competent engineer does with a plain LP. It uses nothing of ies but the electrolyser's cell curve.

Sizes are chosen on the year as it came true, without reserve. Each midnight, units are committed and power is
traded on the forecast until 06:00, corrected for the bias of the other weeks. In each step the operator sees
the outcome, lets its error fade at the lag-one correlation, and optimises the rest of the day again.
"""

import numpy as np
from scipy import optimize, sparse

LOOK_AHEAD_H = 6
BIAS_BINS = 10


class Lp:
    """Columns come in blocks of one for each step. `step` is -1 for one that stands alone."""

    def __init__(self, steps, step_h):
        self.steps, self.step_h, self.named = steps, step_h, {}
        self._columns, self._entries, self._bounds = [], [], []
        self._width = self._height = 0

    def flow(self, name, lower=0.0, upper=np.inf, cost_per_h=0.0, whole=False):
        self.named[name] = self._add(lower, upper, cost_per_h * self.step_h, whole, np.arange(self.steps))
        return self.named[name]

    def single(self, name, lower=0.0, upper=np.inf, cost=0.0):
        self.named[name] = self._add(lower, upper, cost, False, np.array([-1]))
        return self.named[name]

    def _add(self, *parts):
        self._columns.append(np.array(np.broadcast_arrays(*parts), dtype=float))
        self._width += len(parts[-1])
        return np.arange(self._width - len(parts[-1]), self._width)

    def rows(self, terms, lower=-np.inf, upper=np.inf):
        """`terms` are pairs of a factor and columns."""
        count = max(len(columns) for _, columns in terms)
        rows = self._height + np.arange(count)
        self._entries += [
            np.array(np.broadcast_arrays(factor, rows, columns), dtype=float) for factor, columns in terms
        ]
        self._bounds.append(np.array([np.broadcast_to(each, count) for each in (lower, upper)]))
        self._height += count

    def solve(self, fixed=None, whole=True):
        """The values by name, and each step's cost. `fixed` gives the first values of some blocks."""
        lower, upper, cost, is_whole, step = np.hstack(self._columns)
        for name, values in (fixed or {}).items():
            lower[self.named[name][: len(values)]] = upper[self.named[name][: len(values)]] = values
        factors, rows, columns = np.hstack(self._entries)
        matrix = sparse.csc_array(
            (factors, (rows.astype(int), columns.astype(int))), (self._height, self._width)
        )
        limits = optimize.LinearConstraint(matrix, *np.hstack(self._bounds))
        found = optimize.milp(cost, integrality=is_whole * whole, bounds=(lower, upper), constraints=limits)
        assert found.success, found.message
        by_step = np.bincount(step[step >= 0].astype(int), (cost * found.x)[step >= 0])
        return {name: found.x[columns] for name, columns in self.named.items()}, by_step


def corrected(forecast, actual, weeks):
    """Each week's forecast plus the mean error at its level in the other weeks."""
    result = forecast.copy()
    for week in np.unique(weeks):
        past, errors = forecast[weeks != week], (actual - forecast)[weeks != week]
        bins = np.digitize(
            past, np.unique(np.quantile(past, np.linspace(0, 1, BIAS_BINS + 1)[:-1])), right=True
        )
        levels, bias = ([each[bins == one].mean() for one in np.unique(bins)] for each in (past, errors))
        result[weeks == week] += np.interp(forecast[weeks == week], levels, bias)
    return result.clip(min=0)


def annual_cost(plant):
    """With investment, and with the change in stock at the mean of its end values."""
    table, step_h = plant.table, plant.step_h
    count, per_day = len(table), 24 // step_h
    data = {name: table[name].to_numpy() for name in table} | {"month": table.index.month.to_numpy() - 1}
    data["hour"] = table.index.hour.to_numpy()
    year = Lp(count, step_h)
    plant.state(year, data | {name: data[actual] for name, (_, actual) in plant.sources.items()}, None)
    sized, _ = year.solve(whole=False)
    sizes = plant.built({name: sized[name] for name in plant.annuities})
    state = first = plant.first_state(sized)
    weeks = (np.arange(count) // per_day + table.index[0].day_of_week) // 7
    errors, persistence = {}, {}
    for name, (forecast, actual) in plant.sources.items():
        data[name] = corrected(data[forecast], data[actual], weeks)
        errors[name] = data[actual] - data[name]
        persistence[name] = np.corrcoef(errors[name][1:], errors[name][:-1])[0, 1]

    def solve(step, end, firm):
        view, lp = {name: each[step:end] for name, each in data.items()}, Lp(end - step, step_h)
        for name in plant.sources if firm is not None else ():
            faded = errors[name][step] * persistence[name] ** np.arange(end - step)
            view[name] = (view[name] + faded).clip(0, max(1, data[plant.sources[name][1]].max()))
        plant.state(lp, view, state | {"is_day_ahead": firm is None})
        return lp.solve(sizes | (firm or {}), whole=firm is None)

    cost = sum(sizes[name][0] * annuity for name, annuity in plant.annuities.items())
    for midnight in range(0, count, per_day):
        end = min(midnight + per_day + LOOK_AHEAD_H // step_h, count)
        schedule = plant.firm and solve(midnight, end, None)[0]
        for step in range(per_day):
            firm = {name: schedule[name][step:per_day].round(9) for name in plant.firm}
            values, costs = solve(midnight + step, end, firm)
            cost += costs[0]
            state = plant.next_state(
                state, {name: each[0] for name, each in values.items()}, data["month"][midnight]
            )
    return cost + plant.closing_cost(first, state)
