"""Sweeps, which run every combination of some keys' values over several seeds."""
