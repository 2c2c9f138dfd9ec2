"""The time loop of one call of `run`."""

import contextlib
import math
import shlex
import sys
from collections.abc import Callable
from time import perf_counter

from rlm_fem.base import OutputError, notebook, parallel, waits
from rlm_fem.base.timing import Stopwatch
from rlm_fem.control.adaptive import AdaptiveSteps
from rlm_fem.control.steady import SteadyTest
from rlm_fem.output.forecast import Forecast
from rlm_fem.output.progress import Progress, account
from rlm_fem.running.engine import Engine
from rlm_fem.running.plan import Plan
from rlm_fem.running.recorder import Recorder
from rlm_fem.running.signals import HeldSignals, Interrupted
from rlm_fem.stepping.stability import Stability

_SECONDS_BETWEEN_HISTORY_WRITES = 2.0
# The ranks compare their clocks and signals about this often, not after every step.
_SECONDS_BETWEEN_LOOKS = 0.01


class Loop:
    """`observe` is called after each step, and returns whether to stop."""

    def __init__(
        self,
        engine: Engine,
        plan: Plan,
        recorder: Recorder | None,
        observe: Callable[[], bool] | None,
        show_progress: bool,
    ) -> None:
        self._engine, self._plan, self._recorder, self._observe = engine, plan, recorder, observe
        self._comm = engine.system.space.comm
        self._speaks = show_progress and self._comm.rank == 0
        self._in_output = Stopwatch()
        self._signals = HeldSignals(may_force=self._comm.size == 1)
        self._steady = plan.steady and SteadyTest(
            Stability(engine.system, engine.settings.scheme.stencils, engine.state), plan.steady
        )

    def run(self, overwrite: bool | str, set_up_seconds: float) -> str:
        """The outcome. Collective."""
        engine, recorder = self._engine, self._recorder
        before = engine.state.steps, engine.control.rejected, engine.system.time_in_solves.seconds
        self._began = self._checkpointed = self._logged = perf_counter()
        self._looked, self._next_look = (self._began, engine.state.steps), engine.state.steps + 1
        if isinstance(engine.control, AdaptiveSteps):
            engine.control.aim_at(self._plan.until, engine.state)
        with self._signals, waits.speaking(self._speaks), contextlib.ExitStack() as stack:
            if recorder:
                with self._in_output:
                    stack.enter_context(recorder.recording(self._plan, overwrite))
            outcome = self._step_and_keep_the_last_state()
        if self._speaks:
            solves = engine.system.time_in_solves.seconds - before[2]
            rest = perf_counter() - self._began - solves - self._in_output.seconds
            seconds = {"set-up": set_up_seconds, "solves": solves, "rest of the steps": rest}
            seconds["output"] = self._in_output.seconds
            steps, rejected = engine.state.steps - before[0], engine.control.rejected - before[1]
            print(account(steps, rejected, seconds), file=sys.stderr, flush=True)
        if outcome == "signal":
            self._say_how_to_resume(str(interruption := Interrupted(self._signals.number)))
            # Jupyter would take the SystemExit in it for a wish to quit.
            raise KeyboardInterrupt if notebook.is_running() else interruption
        if outcome == "wall_time":
            self._say_how_to_resume("the wall-time limit")
        return outcome

    def _step_and_keep_the_last_state(self) -> str:
        engine, recorder = self._engine, self._recorder
        until, adaptive = self._plan.until, isinstance(engine.control, AdaptiveSteps)
        # A run that waits for a steady state may end at any moment.
        forecast = None if self._steady else Forecast(until, adaptive=adaptive)
        progress = Progress(engine.state, until, forecast) if self._speaks else None
        try:
            outcome = self._step(progress)
        except Exception as error:
            # A checkpoint is collective, so it needs every rank to be here.
            if recorder and not isinstance(error, OutputError) and parallel.all_arrive(self._comm):
                with contextlib.suppress(OutputError):
                    recorder.checkpoint()
            raise
        finally:
            if progress:
                progress.close(engine.state)
        if recorder:
            with self._in_output:
                if outcome not in ("signal", "wall_time"):
                    recorder.frame()
                recorder.checkpoint()
        return outcome

    def _step(self, progress: Progress | None) -> str:
        engine, plan = self._engine, self._plan
        while not plan.is_over(engine.state.time):
            stop = plan.next_stop(engine.state.time)
            while engine.state.time < stop:
                engine.advance(stop)
                if self._recorder and engine.state.time == stop:
                    with self._in_output:
                        self._recorder.frame()
                if progress:
                    progress.show(engine.state)
                if self._observe and self._observe():
                    return "callback"
                if self._steady and self._steady.passes(engine.system, engine.state):
                    return "steady"
                if engine.state.steps >= self._next_look and (outcome := self._look_up()):
                    return outcome
        return "until"

    def _look_up(self) -> str | None:
        """Acts on signals and on the clock, as all ranks agree to see them."""
        plan, state, now = self._plan, self._engine.state, perf_counter()
        pace = (now - self._looked[0]) / (state.steps - self._looked[1])
        since = (now - moment for moment in (self._began, self._checkpointed, self._logged))
        number, pace, running, unsaved, unlogged = parallel.largest(
            self._comm, [self._signals.number, pace, *since]
        )
        interval = min(_SECONDS_BETWEEN_LOOKS, plan.checkpoint_every)
        self._looked = now, state.steps
        self._next_look = state.steps + min(max(1, int(interval / pace)), 20)
        if number:
            self._signals.number = int(number)
            return "signal"
        if running >= (plan.wall_time or math.inf) and not plan.is_over(state.time):
            return "wall_time"
        if self._recorder:
            with self._in_output:
                if unsaved >= plan.checkpoint_every:
                    self._recorder.checkpoint()
                    self._checkpointed = perf_counter()
                elif unlogged >= _SECONDS_BETWEEN_HISTORY_WRITES:
                    self._recorder.history()
                    self._logged = now
        return None

    def _say_how_to_resume(self, cause: str) -> None:
        advice = "No output folder was given, so there is no checkpoint."
        if self._recorder:
            advice = f"To resume: rlm-fem resume {shlex.quote(str(self._recorder.path))}"
        if notebook.is_running():
            advice = "Call run() to go on."
        if self._comm.rank == 0:
            time = self._engine.state.time
            print(f"Stopped by {cause} at t = {time:g}. {advice}", file=sys.stderr, flush=True)
