"""Gateways to other protocols, each of which is an ordinary client of the device protocol.

An `Uplink` keeps a connection to the broker. It hands each device's samples to a `DeviceEnd`, which knows the state of
the run and which sample is owed an answer. A gateway is the `Peer` of its device ends, and only translates.
"""
