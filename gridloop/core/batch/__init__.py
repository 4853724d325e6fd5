"""How a host runs the agents of a `Batch` class.

The controller's state is in arrays that only it understands, so no single agent can be taken out or reset. Agents that
start together therefore form a *cohort*, with one object of the class. An agent that stops stays in its cohort, and
what it does is ignored. Agents that restart form a new cohort.

Arrays also let a user's controller read other agents' entries by mistake. So one or two agents of each cohort are
stepped a second time, alone, as *witnesses*, and the run fails if that ever makes a difference.

`hosted` has a host's cohorts and their events, `running` checks and passes on what one cohort does, `cohort` feeds the
controller its ticks, and `mail` carries the messages.
"""
