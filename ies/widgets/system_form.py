"""The controls of the what-if panel, and the system that they describe."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import get_args

import attrs
import ipywidgets

from ies.modelling import Component
from ies.system import System
from ies.uncertainty.ambiguity import Ambiguity
from ies.widgets import parts
from ies.widgets.parameters import Parameter, changed, parameters

_RULES = ("affine", "piecewise")


@attrs.frozen
class Variant:
    """The form at one moment. `build` can take seconds, and raises if the values do not fit."""

    settings: Mapping[str, str]
    build: Callable[[], System]


class SystemForm(ipywidgets.VBox):
    def __init__(self, system: System, candidates: Sequence[Component[object]]) -> None:
        self._system, self._components = system, (*system.components, *candidates)
        self._epsilon = _number(system.uncertainty.epsilon)
        self._discount_rate = _number(system.discount_rate)
        self._co2_price = _number(system.co2_price_per_t)
        self._ambiguity: ipywidgets.Dropdown[Ambiguity] = ipywidgets.Dropdown(
            options=[(each, each) for each in get_args(Ambiguity)],
            value=system.uncertainty.ambiguity,
            layout={"width": "auto"},
        )
        self._rules: ipywidgets.Dropdown[str] = ipywidgets.Dropdown(
            options=[(each, each) for each in _RULES],
            value=_RULES[system.uncertainty.piecewise],
            layout={"width": "auto"},
        )
        self._general: dict[
            str, ipywidgets.FloatText | ipywidgets.Dropdown[Ambiguity] | ipywidgets.Dropdown[str]
        ] = {
            "Epsilon": self._epsilon,
            "Ambiguity set": self._ambiguity,
            "Decision rules": self._rules,
            "Discount rate": self._discount_rate,
            f"CO2 price ({f'{system.currency} per t'.lstrip()})": self._co2_price,
        }
        self._included = {
            each.name: ipywidgets.Checkbox(
                value=position < len(system.components),
                indent=False,
                tooltip=each.name,
                layout={"width": "auto"},
            )
            for position, each in enumerate(self._components)
        }
        self._fields = {
            (component.name, parameter): _number(parameter.value)
            for component in self._components
            for parameter in parameters(component)
        }
        devices = [
            ipywidgets.Box([box, ipywidgets.HTML(parts.words(name))]) for name, box in self._included.items()
        ]
        pages: dict[str, list[ipywidgets.DOMWidget]] = {
            "Devices": [parts.row(*devices)],
            "Prices and costs": self._groups(prices=True),
            "Other parameters": self._groups(prices=False),
        }
        filled = {title: ipywidgets.VBox(groups) for title, groups in pages.items() if groups}
        tabs = ipywidgets.Tab(list(filled.values()), titles=list(filled))
        super().__init__([parts.row(*(parts.labelled(*each) for each in self._general.items())), tabs])

    def variant(self) -> Variant:
        """Reads the controls now, so that edits during a solve belong to the next one."""
        system = self._system
        kept = [each for each in self._components if self._included[each.name].value]
        dropped = [each for each in system.components if not self._included[each.name].value]
        values = {key: field.value for key, field in self._fields.items()}
        epsilon, ambiguity, rules = self._epsilon.value, self._ambiguity.value, self._rules.value
        discount_rate, co2_price = self._discount_rate.value, self._co2_price.value

        def edited(component: Component[object]) -> Component[object]:
            own = {each: value for (name, each), value in values.items() if name == component.name}
            return changed(
                component, {each.path: value for each, value in own.items() if value != each.value}
            )

        def build() -> System:
            gone = tuple(f"{each.name}: " for each in dropped)
            overrides = {
                limit: value
                for limit, value in system.uncertainty.epsilon_overrides.items()
                if not f"{limit}: ".startswith(gone)
            }
            separate = [each.name for each in kept if each.name in system.uncertainty.separate_sources]
            return attrs.evolve(
                system,
                components=[edited(each) for each in kept],
                uncertainty=attrs.evolve(
                    system.uncertainty,
                    epsilon=epsilon,
                    ambiguity=ambiguity,
                    piecewise=rules == "piecewise",
                    epsilon_overrides=overrides,
                    separate_sources=separate,
                ),
                discount_rate=discount_rate,
                co2_price_per_t=co2_price,
            )

        settings = {name: _shown(control.value) for name, control in self._general.items()}
        settings |= {name: "included" if box.value else "left out" for name, box in self._included.items()}
        settings |= {_name(*key): _shown(value) for key, value in values.items()}
        return Variant(settings, build)

    def _groups(self, *, prices: bool) -> list[ipywidgets.DOMWidget]:
        """Each device's fields under its name."""
        fields: dict[str, list[ipywidgets.DOMWidget]] = {}
        for (name, parameter), field in self._fields.items():
            if parameter.is_price == prices:
                fields.setdefault(name, []).append(parts.labelled(parameter.words, field, width="240px"))
        style = "font-weight:600;border-bottom:1px solid rgba(128,128,128,.35)"
        return [
            ipywidgets.VBox([ipywidgets.HTML(parts.words(name, style)), parts.row(*own)])
            for name, own in fields.items()
        ]


def _name(component: str, parameter: Parameter) -> str:
    return f"{component}: {parameter.words}"


def _shown(value: float | str) -> str:
    return value if isinstance(value, str) else f"{value:,.10g}"


def _number(value: float) -> ipywidgets.FloatText:
    return ipywidgets.FloatText(value=value, layout={"width": "100px"})
