from collections.abc import Callable, Mapping, Sequence
from typing import Generic, TypeAlias, TypeVar

import traitlets

_Value = TypeVar("_Value")
_Css: TypeAlias = Mapping[str, str]

class Layout:
    display: str | None

class Widget(traitlets.HasTraits):
    def close(self) -> None: ...

class DOMWidget(Widget):
    layout: Layout

class Box(DOMWidget):
    children: tuple[DOMWidget, ...]
    def __init__(self, children: Sequence[DOMWidget] = (), *, layout: _Css = ...) -> None: ...

class VBox(Box): ...

class Tab(Box):
    def __init__(self, children: Sequence[DOMWidget] = (), *, titles: Sequence[str] = ()) -> None: ...

class Button(DOMWidget):
    disabled: bool
    def __init__(self, *, description: str, button_style: str = "") -> None: ...
    def on_click(self, callback: Callable[[Button], None]) -> None: ...

class _Control(DOMWidget, Generic[_Value]):
    value: _Value
    disabled: bool

class HTML(_Control[str]):
    def __init__(self, value: str = "", *, layout: _Css = ...) -> None: ...

class Label(_Control[str]):
    model_id: str
    comm: object | None
    def __init__(self, value: str = "") -> None: ...

class Checkbox(_Control[bool]):
    def __init__(
        self, *, value: bool, indent: bool = True, tooltip: str = "", layout: _Css = ...
    ) -> None: ...

class FloatText(_Control[float]):
    def __init__(self, *, value: float, layout: _Css = ...) -> None: ...

class _Slider(_Control[_Value]):
    def __init__(
        self, *, value: _Value, min: float, max: float, step: float, readout_format: str, layout: _Css = ...
    ) -> None: ...

class FloatSlider(_Slider[float]): ...
class FloatRangeSlider(_Slider[tuple[float, float]]): ...

class Dropdown(_Control[_Value]):
    options: Sequence[tuple[str, _Value]]
    def __init__(
        self, *, options: Sequence[tuple[str, _Value]], value: _Value = ..., layout: _Css = ...
    ) -> None: ...

class ToggleButtons(_Control[str]):
    options: Sequence[str]
    def __init__(self, *, options: Sequence[str], style: _Css = ...) -> None: ...
