"""The detailed model: an AC network with machines and their controls."""
