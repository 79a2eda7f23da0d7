"""Days and steps, series by timestamp, and representative days."""

from ies.time_axis.axis import Day, TimeAxis, day_label

__all__ = ["Day", "TimeAxis", "day_label"]
