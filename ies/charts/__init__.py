"""Every chart, as a function that returns a plotly figure."""
