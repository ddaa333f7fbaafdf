"""lattopt check"""

from pathlib import Path

from lattopt.commands.options import Overrides, Ranks, check_ranks
from lattopt.console import display
from lattopt.console.rank_count import ranks_for


def check(
    case: Path,
    /,
    *,
    overrides: Overrides = (),
    ranks: Ranks = None,
    picture: Path | None = None,
) -> None:
    """Validate a case, draw what its supports, loads and zones select, and estimate its cost.

    Args:
        case: The case file.
        ranks: How many MPI ranks to estimate for. Default: as many as `run` would start.
        picture: Where to draw. Default: `NAME.check.png`.
    """
    from lattopt.case import about_case, load_case

    check_ranks(ranks)
    loaded = load_case(case, overrides)

    from lattopt.prepare.checking import checked_problem, cost_rows
    from lattopt.prepare.saving import save_picture
    from lattopt.prepare.selections import draw_selections, find_conditions, find_zones
    from lattopt.problem.units import units_in_words

    with about_case(case):
        problem = checked_problem(loaded)
    held = list(find_conditions(problem))
    zones = list(find_zones(problem)) if loaded.has_design else []  # else they are only its shape
    ranks = ranks or ranks_for(loaded, problem.part)
    domain = problem.domain
    named = {load.case for load in loaded.load if "case" in load.model_fields_set}
    named |= {name for support in loaded.support for name in support.cases or ()}
    rows = [
        ("units", units_in_words(loaded)),
        ("cells", f"{domain.cells.total:,} of size {domain.cell_size:.4g}"),
        ("unknowns", f"{domain.dim * domain.nodes.total:,}"),
        *((s.label, s.words + f", in {s.case}" * (s.case in named)) for s in [*held, *zones]),
    ]
    width = max(len(name) for name, _ in rows)
    display.say("\n".join(f"{name:{width}}  {words}" for name, words in rows))
    path = picture or Path(f"{case.stem}.check.png")
    drawn = save_picture(draw_selections(problem, held, zones), path)
    if not loaded.has_design:
        display.say("with no [design], it is for `lattopt analyse`, and not for `lattopt run`")
    with about_case(case):
        # Last, since they take a few seconds.
        for name, words in cost_rows(problem, ranks):
            display.say(f"{name:{width}}  {words}")
    display.say("the case is valid" + f"; {path} shows what it selects" * drawn)
