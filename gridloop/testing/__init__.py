"""Testing one agent, with no plant and no broker."""

from gridloop.testing.bench import Bench

__all__ = ["Bench"]
