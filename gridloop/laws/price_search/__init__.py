"""The hierarchical scheme for on-off loads: a coordinator's search for a price, and an aggregator at each bus."""

from .group import PriceSearchGroup

GROUP = PriceSearchGroup
