"""The run folder: recording, metrics, judging and reports."""
