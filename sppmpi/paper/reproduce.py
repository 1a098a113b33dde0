"""The whole reproduction. Its sweeps hold all the costly work, so it resumes as they do."""

from pathlib import Path

from ..errors import InputError
from ..model import HARMONICS
from ..parallel.team import Team
from ..plots.style import save
from ..simulation.particles import Simulation
from ..simulation.progress import say
from ..storage.files import replacing
from ..storage.folder import SETTINGS, Folder
from ..storage.sweeps.reader import Sweep
from ..sweeps.api import prepare_job
from . import figures, studies
from .claims import as_markdown, claims
from .measurements import Transition, appendix_scheme
from .verdicts import Claim


def _open_folder(folder: Folder, quick: bool, overwrite: bool) -> None:
    if overwrite or not (folder.path / SETTINGS).exists():
        folder.create("paper", {"quick": quick}, overwrite)
    folder.reopen()
    if (folder.settings["kind"], folder.settings["parameters"]) != ("paper", {"quick": quick}):
        advice = "choose another, or pass --overwrite"
        raise InputError(f"{folder.path} holds other results than those of this command; {advice}")


def _draw_and_judge(folder: Folder) -> list[Claim]:
    runs = {name: Simulation(comm=Team(), alignment=name, **studies.FIGURE_1).run(6000) for name in HARMONICS}
    small = {name: run.series("angular_distribution") for name, run in runs.items()}
    early = {name: appendix_scheme(name, *values) for name, values in studies.FIGURE_2.items()}
    converging = {name: appendix_scheme(name, *values) for name, values in studies.FIGURE_4.items()}
    dense = Transition(Sweep(folder.path / "figure5"))
    both = {alignment: Transition(Sweep(folder.path / f"figure6-{alignment}")) for alignment in HARMONICS}
    drawn = [figures.figure_1(small), figures.figure_2(early), figures.figure_3(), figures.figure_4(converging)]
    drawn += [figures.figure_5(dense), figures.figure_6(both)]
    for number, figure in enumerate(drawn, 1):
        save(figure, folder.writable / f"figure{number}.png")
    rows = claims(small, early, dense, both)
    with replacing(folder.writable / "claims.md") as draft:
        draft.write_text(as_markdown(rows), encoding="utf-8")
    folder.update(status="finished")
    return rows


def reproduce(
    team: Team, path: Path, quick: bool, overwrite: bool, progress: bool, started: float, walltime: str | None
) -> list[Claim]:
    jobs = {
        name: prepare_job(team, study, path / name, None, started, {"walltime": walltime})
        for name, study in studies.sweeps(quick).items()
    }
    folder = Folder(path)
    team.on_root(lambda: _open_folder(folder, quick, overwrite))
    for name, job in jobs.items():
        if progress:
            say(team, name)
        team.on_root(folder.confirm)
        job.run(overwrite=False, progress=progress)
    return team.on_root(lambda: _draw_and_judge(folder))
