"""One module for each kind of group that has something to be judged by, named after the kind and exposing `JUDGE`.

A judge sees the whole scenario and the whole run, as no agent may. It never steers a run.
"""
