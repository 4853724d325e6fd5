"""What agents measure and command, in the order in which every array and frame holds it."""

MEASUREMENTS = ("frequency", "voltage", "generation", "demand", "load", "rocof", "angle")
COMMANDS = ("load", "reactive", "generation")
LARGEST = 1e6  # a command or a number in a message beyond this counts as diverged
