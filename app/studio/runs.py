"""Start, stop and watch runs. All that is known of one lies in its folder.

A run has a session of its own and writes to a file, so it outlives the page and the studio.
"""

import json
import os
import subprocess
import sys
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path

import psutil

from lattopt.meshes.runtime.confinement import FOLDER_VARIABLE
from lattopt.meshes.runtime.errors import InputError
from lattopt.report.sources import is_unproved
from lattopt.report.verdict import alarm
from lattopt.results.exclusion import is_held
from lattopt.results.files import FORMAT_VERSION, write_text, writing
from lattopt.results.summary import NAME as SUMMARY
from lattopt.results.summary import Status, Summary, read_summary
from lattopt.studio.stages import stages_of
from lattopt.studio.workspace import RUN_RECORD, Workspace, unused

LOG = "run.log"
_PREVIEW_SECONDS = 0.5
_TAIL_BYTES = 16_000  # of the log: some two hundred lines
_SAME_START = 2.0  # seconds by which two readings of a process's start may differ
# How the command line begins its last line.
_ERROR, _STOPS = "error: ", ("stopped by ", "interrupted")
_KILLED = "the run was killed, perhaps for want of memory; what it had saved is intact"


@dataclass(frozen=True)
class RunRecord:
    case: str  # the name of the case file
    command: str  # "run" or "analyse"
    pid: int
    started: float  # tells the process from a later one with the same number
    log_start: int  # the byte at which this attempt's part of the log begins
    was_stopped: bool = False  # by the user; while it is starting, a run cannot say so itself
    format_version: int = FORMAT_VERSION


@dataclass(frozen=True)
class RunStatus:
    state: Status
    message: str  # the latest line, or why it ended
    log: str = ""
    case: str | None = None  # None for a run that the studio did not start
    can_stop: bool = False
    can_resume: bool = False
    stages: list[str] = field(default_factory=list)  # that it has reached
    is_unproved: bool = False  # its part, if it has one


class StudioRuns:
    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace
        self._environment = os.environ | {
            FOLDER_VARIABLE: str(workspace.root),
            "PYTHONIOENCODING": "utf-8",
        }
        self._children: list[subprocess.Popen[bytes]] = []

    def start(self, case: Path, command: str) -> Path:
        """In a new folder, which is returned."""
        self._refuse_a_second()
        results = self._workspace.path(self._workspace.name(case.parent / "results"))
        folder = unused(results / case.stem)
        with writing(folder):
            folder.mkdir(parents=True)
        self._launch(folder, self._workspace.name(case), [command, str(case)])
        return folder

    def resume(self, folder: Path) -> None:
        """With the case as it ran, whatever has become of its file."""
        self._refuse_a_second()
        record = self._record(folder)
        if not (record and self.status(folder).can_resume):
            raise InputError(f"{folder.name} has nothing to resume")
        self._launch(folder, record.case, ["run", str(self.case_of(folder)), "--resume"])

    def case_of(self, folder: Path) -> Path:
        """The run's own copy; or before it has made one, the file that it was started with."""
        record, copy = self._record(folder), self._file(folder, "case.toml")
        return self._workspace.case_path(record.case) if record and not copy.exists() else copy

    def stop(self, folder: Path) -> None:
        """The run saves its state at the end of the iteration."""
        if (record := self._record(folder)) and (process := _process_of(record)):
            _write_record(folder, replace(record, was_stopped=True))
            with suppress(psutil.Error):
                process.terminate()

    def status(self, folder: Path) -> RunStatus:
        """Its summary's verdict. Only a run that has ended without one is judged by its log."""
        self._children = [child for child in self._children if child.poll() is None]
        record = self._record(folder)
        is_running = record and _process_of(record)  # first, so that its files are then complete
        status, lines = RunStatus("running", ""), []
        if record:
            lines = _tail(log := self._file(folder, LOG), record.log_start)
            stages = stages_of(log, record.log_start) if record.command == "run" else []
            status = replace(status, log="\n".join(lines), case=record.case, stages=stages)
        if is_running:
            return replace(status, message=lines[-1] if lines else "", can_stop=True)

        is_taken = is_held(folder)  # ahead of the summary, for the same reason
        summary = read_summary(folder) if self._file(folder, SUMMARY).is_file() else None
        if not (record or summary):
            raise InputError(f"{folder.name} holds no run")
        state: Status
        if summary and summary.status != "running":
            state, message = summary.status, _cause(summary, lines)
        elif is_taken:
            return RunStatus("running", "it is running outside the studio", case=status.case)
        else:
            state, message = _ending(lines, bool(record and record.was_stopped))
        built = summary.lattice if summary else None
        would_fail_again = state == "failed" and built and built.failure
        is_resumable = record and record.command == "run" and state != "passed"
        status = replace(status, state=state, message=message, is_unproved=is_unproved(built))
        return replace(status, can_resume=bool(is_resumable and not would_fail_again))

    def _refuse_a_second(self) -> None:
        for name in self._workspace.listing().runs:
            if (record := self._record(self._workspace.path(name))) and _process_of(record):
                raise InputError(f"{name} is still running, and has the cores; stop it first")

    def _launch(self, folder: Path, case: str, arguments: list[str]) -> None:
        command = [sys.executable, "-P", "-m", "lattopt", *arguments, "--out", str(folder)]
        command += ["--set", f"output.preview_seconds={_PREVIEW_SECONDS}"]
        with writing(path := self._file(folder, LOG)), path.open("ab") as log:
            log_start = log.tell()
            child = subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=subprocess.STDOUT,
                cwd=folder,
                env=self._environment,
                start_new_session=True,
            )
        self._children.append(child)
        started = psutil.Process(child.pid).create_time()
        _write_record(folder, RunRecord(case, arguments[0], child.pid, started, log_start))

    def _file(self, folder: Path, name: str) -> Path:
        return self._workspace.path(self._workspace.name(folder / name))

    @staticmethod
    def _record(folder: Path) -> RunRecord | None:
        try:
            return RunRecord(**json.loads((folder / RUN_RECORD).read_bytes()))
        except (OSError, ValueError, TypeError):
            return None


def _write_record(folder: Path, record: RunRecord) -> None:
    write_text(folder / RUN_RECORD, json.dumps(asdict(record)))


def _process_of(record: RunRecord) -> psutil.Process | None:
    """None once it has ended."""
    with suppress(psutil.Error):
        process = psutil.Process(record.pid)
        is_ours = abs(process.create_time() - record.started) < _SAME_START
        if is_ours and process.status() != psutil.STATUS_ZOMBIE:
            return process
    return None


def _tail(log: Path, start: int) -> list[str]:
    """The last whole lines after a byte."""
    if not log.is_file():
        return []
    with log.open("rb") as file:
        first = file.seek(max(start, log.stat().st_size - _TAIL_BYTES))
        lines = file.read().decode(errors="replace").splitlines()
    return lines[1:] if first > start else lines


def _error(lines: list[str]) -> str:
    return next((x.removeprefix(_ERROR) for x in reversed(lines) if x.startswith(_ERROR)), "")


def _cause(summary: Summary, lines: list[str]) -> str:
    """A stopped run has one only if the attempt to resume it was refused."""
    if summary.status != "stopped":
        return alarm(summary)
    return "" if _error(lines).startswith(_STOPS) else _error(lines)


def _ending(lines: list[str], was_stopped: bool) -> tuple[Status, str]:
    cause = _error(lines)
    if cause.startswith(_STOPS) or (was_stopped and not cause):
        return "stopped", ""
    return "failed", cause or _KILLED
