"""A recorded frequency in place of the plant's, on its way to the sensors."""

import math
from collections import deque
from collections.abc import Iterable

import numpy as np

from gridloop.common.arrays import Floats
from gridloop.common.ticks import seconds, ticks
from gridloop.grid.case import Case
from gridloop.plant.events import FrequencyProfile
from gridloop.plant.model import Observation


class Player:
    """Plays one event. Its frequency, rate of change and angle follow from the tick alone, so ticks may be skipped."""

    def __init__(self, event: FrequencyProfile, case: Case, step: float) -> None:
        self.first_tick = ticks(event.time, step)
        self.buses = np.array([case.index[bus] for bus in event.played_buses(case)], dtype=np.int64)
        self._profile, self._step = event.profile, step
        times, values = self._profile.times, self._profile.values
        areas = np.diff(times)[:, None] * (values[1:] + values[:-1]) / 2
        self._cycles = np.vstack([np.zeros_like(values[:1]), areas.cumsum(axis=0)])  # turned by the time of each row
        self._first_angle = np.zeros(len(self.buses))

    def frequency(self, tick: int) -> Floats:
        return self._profile.at(self._elapsed(tick))

    def rocof(self, tick: int) -> Floats:
        """The rate over the step that ends at this tick, without the jump from the plant's frequency at the start."""
        return (self.frequency(tick) - self.frequency(max(self.first_tick, tick - 1))) / self._step

    def begin(self, angle: Floats) -> None:
        """Go on from the angles that the buses have."""
        self._first_angle = angle[self.buses] - self._turned(self.first_tick)

    def angle(self, tick: int) -> Floats:
        return self._first_angle + self._turned(tick)

    def _turned(self, tick: int) -> Floats:
        times, values, elapsed = self._profile.times, self._profile.values, self._elapsed(tick)
        row = max(0, int(times.searchsorted(elapsed, side="right")) - 1)
        cycles: Floats = self._cycles[row] + (elapsed - times[row]) * (values[row] + self.frequency(tick)) / 2
        return 2 * math.pi * cycles

    def _elapsed(self, tick: int) -> float:
        return seconds(tick - self.first_tick, self._step)


class Playback:
    """Plays all recorded frequencies of a run. Where two events share a bus, the later takes over."""

    def __init__(self, events: Iterable[FrequencyProfile], case: Case, step: float) -> None:
        players = sorted((Player(event, case, step) for event in events), key=lambda player: player.first_tick)
        self._first_ticks = {player.first_tick for player in players}
        self._waiting = deque(players)
        self._playing: list[Player] = []

    def begins_at(self, tick: int) -> bool:
        """Whether a recording begins at this tick, which then must not be skipped."""
        return tick in self._first_ticks

    def over(self, observation: Observation, tick: int) -> Observation:
        """The observation, with the recordings laid over its frequency, rate of change and angle."""
        while self._waiting and self._waiting[0].first_tick <= tick:
            self._playing.append(self._waiting.popleft())
        if not self._playing:
            return observation
        frequency, rocof, angle = observation.frequency.copy(), observation.rocof.copy(), observation.angle.copy()
        for player in self._playing:
            if tick == player.first_tick:
                player.begin(angle)
            frequency[player.buses], rocof[player.buses] = player.frequency(tick), player.rocof(tick)
            angle[player.buses] = player.angle(tick)
        if self.begins_at(tick):
            self._drop_silenced()
        return observation._replace(frequency=frequency, rocof=rocof, angle=angle)

    def _drop_silenced(self) -> None:
        """Drop the players whose buses have all been taken over, now that they have handed over their angles."""
        heard = set({bus: player for player in self._playing for bus in player.buses.tolist()}.values())
        self._playing = [player for player in self._playing if player in heard]
