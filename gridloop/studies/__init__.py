"""Work made of many runs: sweeps, margins and reproductions of the papers."""

MAX_WORKERS = 256
