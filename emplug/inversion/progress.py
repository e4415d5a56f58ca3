"""Lines that say how far an inversion has come, and how long it may still take."""

import math
import sys
import time

from emplug.inversion.result import IterationRecord


class Progress:
    """Prints a line for each iteration. On a terminal, a line that is written over shows each step between."""

    def __init__(self, shown: bool, target: float, most: int) -> None:
        self._shown, self._target, self._most = shown, target, most
        self._left, self._clock = math.nan, time.perf_counter()

    def say(self, line: str) -> None:
        if self._shown:
            print(("\r\033[K" if sys.stdout.isatty() else "") + line, flush=True)

    def step(self, step: int, misfit: float) -> None:
        if self._shown and sys.stdout.isatty():
            left = self._left - (time.perf_counter() - self._clock)
            more = f", about {duration(left)} left" if left > 0 else ""
            print(f"\r\033[K  step {step}: rms about {math.sqrt(misfit):.3g}{more}", end="", flush=True)

    def iteration(self, history: list[IterationRecord], running: bool) -> None:
        now, done = history[-1], len(history) - 1
        line = f"iteration {done}: misfit {now.misfit:.4g}, target {self._target:g} (rms {now.rms:.3g})"
        line += f", after {duration(now.seconds)}"
        self._left, self._clock = math.nan, time.perf_counter()
        if running and done and (each := now.seconds - history[-2].seconds) > 0:
            self._left, most = each * iterations_left(history, self._target, self._most), each * (self._most - done)
            line += f"; about {duration(self._left)} left, and at most {duration(most)}"
        self.say(line)


def iterations_left(history: list[IterationRecord], target: float, most: int) -> int:
    """Until the target or a stall, if each iteration gains a little less than the one before it."""
    done, misfit = len(history) - 1, min(iteration.misfit for iteration in history)
    gain = math.log(history[-2].misfit / history[-1].misfit)
    for count in range(1, most - done):
        gain *= ((done + count - 1) / (done + count)) ** 1.7
        misfit *= math.exp(-gain)
        if misfit <= target or gain < 0.02:
            return count
    return max(most - done, 0)


def duration(seconds: float) -> str:
    if seconds < 90:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"
