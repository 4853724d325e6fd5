"""The tick protocol, as state machines that turn frames into frames. They open no file or socket, and never wait.

`PlantSide` owns the clock, and a `Host` steps some of the agents. A tick k goes:

1. The plant observes and records the state at the end of step k - 1, and puts measurements on their links.
2. Each host with an agent that is due gets a Sample. It names how many Posts from other hosts must be there first.
3. The host steps those agents, sends one Post to each host that holds a neighbour, and answers with Commands.
   In lockstep, small Posts ride in those Commands and in the receiver's next Sample (`relay`).
4. The plant applies the commands that have arrived, and this tick's events, and takes step k.

Nothing depends on the order in which frames arrive: a message takes effect at a tick that follows from its link alone.
"""
