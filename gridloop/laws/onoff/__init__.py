"""On-off loads (Kasis, Monshizadeh and Lestas): devices that switch at frequency thresholds."""

from gridloop.laws.onoff.group import OnOffGroup

GROUP = OnOffGroup
