"""Clocks and processes: the plant's side of a run, agent hosts and the launcher.

`PlantSide` and `Host` are pure state machines that turn frames into frames. `inprocess` joins them in memory;
`plant_process` and `host_process` put them on MQTT. A tick k goes:

1. The plant observes and records the state at the end of step k - 1, and puts measurements on their links.
2. Each host with an agent that is due gets a Sample. It names how many Posts from other hosts must be there first.
3. The host steps those agents, sends one Post to each host that holds a neighbour, and answers with Commands.
4. The plant applies the commands that have arrived, and this tick's events, and takes step k.

Nothing depends on the order in which frames arrive: a message takes effect at a tick that follows from its link alone.
"""
