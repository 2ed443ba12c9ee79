"""The files of a run's folder. Each module with a `write(result)` is a report plugin."""
