"""The stages that a run has reached, from its log."""

import re
from pathlib import Path

_MOST_BYTES = 1_000_000  # of the log's end; all that follows the design takes far fewer
_FIRST = "Designing"
# By how the line begins that opens each.
OPENINGS = {
    "Building the part": "Building",
    "Tuning the struts": "Tuning",
    "Proving the solid": "Proving",
    "Mending it": "Mending",
    "surveying overhangs": "Writing",
}
_OPENING = re.compile(f"^({'|'.join(OPENINGS)})", re.MULTILINE)


def stages_of(log: Path, start: int) -> list[str]:
    """In order, after a byte of the log. A round of mending tunes and proves within itself."""
    text = ""
    if log.is_file():
        with log.open("rb") as file:
            file.seek(max(start, log.stat().st_size - _MOST_BYTES))
            text = file.read().decode(errors="replace")
    opened = [OPENINGS[opening] for opening in _OPENING.findall(text)]
    rounds = opened.count("Mending")
    if rounds:
        mending = f"Mending, round {rounds}" if rounds > 1 else "Mending"
        opened = [*opened[: opened.index("Mending")], mending, *{"Writing"} & {*opened}]
    return list(dict.fromkeys([_FIRST, *opened]))
