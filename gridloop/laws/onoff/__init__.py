"""On-off loads (Kasis, Monshizadeh and Lestas): devices that switch at frequency thresholds."""

from .group import OnOffGroup

GROUP = OnOffGroup
