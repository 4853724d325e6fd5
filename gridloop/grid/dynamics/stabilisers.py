"""Power system stabilisers."""

from gridloop.grid.dynamics.blocks import clip, lag, lead_lag
from gridloop.grid.dynamics.declarations import parameter, state, time_constant, upper_limit
from gridloop.grid.dynamics.model import Stabiliser
from gridloop.grid.dynamics.signals import Signals


class STAB1(Stabiliser):
    """The speed-sensitive stabiliser."""

    KT = parameter("K/T")
    T = time_constant("washout", positive=True)
    T1T3 = parameter("T1/T3")
    T3 = time_constant("first lag")
    T2T4 = parameter("T2/T4")
    T4 = time_constant("second lag")
    HLIM = upper_limit("output limit")
    slow = state("washout")
    first = state("first lead-lag")
    second = state("second lead-lag")

    def problems(self) -> list[str]:
        return super().problems() + (["HLIM must not be negative"] if self.HLIM < 0 else [])

    def equations(self, signals: Signals) -> None:
        washed = self.KT * (signals.speed - lag(self.slow, signals.speed, self.T))
        first = lead_lag(self.first, washed, self.T1T3 * self.T3, self.T3)
        signals.stabiliser = clip(lead_lag(self.second, first, self.T2T4 * self.T4, self.T4), -self.HLIM, self.HLIM)


MODELS = (STAB1,)
