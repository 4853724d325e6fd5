"""Clocks and processes: the plant's side of a run, agent hosts and the launcher."""
