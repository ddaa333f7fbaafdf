"""The iterations, with their history, their checkpoints and a clean stop on a signal."""

import signal
import time
from collections.abc import Callable
from pathlib import Path

from mpi4py import MPI

from lattopt.meshes.runtime.parallel import on_root, reduce, together
from lattopt.meshes.runtime.signals import Stopped, deferred_signals
from lattopt.optimizer.continuum import Continuum
from lattopt.optimizer.method import Evaluation, Iteration, Method
from lattopt.results.checkpoint import Checkpoint
from lattopt.results.design import Series
from lattopt.results.history import append_history, start_history
from lattopt.results.preview import Preview
from lattopt.run.fields import design_fields

type Callback = Callable[[Iteration], object]


def iterate(
    continuum: Continuum,
    method: Method,
    history: list[Iteration],
    checkpoint: Checkpoint,
    out: Path,
    callback: Callback | None,
) -> Evaluation:
    """Extend the history until the method finishes or its iterations run out. Collective."""
    comm, case = continuum.comm, continuum.problem.case
    on_root(comm, lambda: start_history(out, history))
    series = Series(out, continuum.domain) if case.output.time_series else None
    preview = Preview(out, case.output.preview_seconds)
    saved = time.perf_counter()
    with deferred_signals() as received:
        while True:
            start, number = time.perf_counter(), len(history) + 1
            evaluation = method.evaluate()
            response, steps = evaluation.response, evaluation.response.steps
            is_last = evaluation.finished or number >= case.optimizer.max_iterations
            if not is_last:
                steps += method.advance(evaluation)
            if series:
                displacement = {"displacement": response.solutions[0].displacement}
                series.add(number, design_fields(continuum, response), displacement)
            now = time.perf_counter()
            is_due = now - saved >= case.output.checkpoint_seconds
            own = [now - start, max(received, default=0), is_due, preview.is_due]
            seconds, stop, is_due, is_shown = reduce(comm, own, MPI.MAX).tolist()  # ranks act alike
            if is_shown:
                preview.show_design(continuum.domain, design_fields(continuum, response)["density"])

            # The last checkpoint holds the last design, so that resuming it ends alike or goes on.
            if is_last:
                checkpoint.save(method.state, history)
            row = Iteration(number, response.compliance, response.volume_fraction, steps, seconds)
            history.append(row)
            if not is_last and (stop or is_due):
                checkpoint.save(method.state, history)
                saved = time.perf_counter()
            with together(comm):
                if comm.rank == 0:
                    append_history(out, row)
                if callback:
                    callback(row)
            if stop:
                raise Stopped(
                    f"stopped by {signal.Signals(int(stop)).name} after iteration {number}, "
                    f"which is saved in {out}; go on with --resume"
                )
            if is_last:
                return evaluation
            del evaluation, response  # their memory is needed for the next
