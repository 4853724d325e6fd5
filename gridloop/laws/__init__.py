"""The built-in control laws. Each folder holds a law's agents, its design and its judge, and names its `GROUP`."""
