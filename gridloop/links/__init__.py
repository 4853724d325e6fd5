"""Simulated delay, loss and noise on each directed link."""
