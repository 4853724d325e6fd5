"""The shells around `core`: the launcher, processes, clocks and replay.

`inprocess` joins the plant's side and a host in memory. `plant_process` and `host_process` put each on MQTT.
`launcher` checks a scenario and finishes its folder. For a run over MQTT it starts `children`, which run the program in
`child`, and `processes` briefs and watches them.
"""
