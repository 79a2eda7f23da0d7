"""Convenience methods of System and Plan: the only place that reaches to a later room, and only when called."""


class SystemShortcuts:
    __slots__ = ()


class PlanShortcuts:
    __slots__ = ()
