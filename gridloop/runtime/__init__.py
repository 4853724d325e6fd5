"""The shells around `core`: the launcher, processes, clocks and replay.

`inprocess` joins the plant's side and a host in memory. `plant_process` and `host_process` put each on MQTT.
"""
