"""The files that a command leaves in Hydra's output folders. The user may name a folder that has others."""

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from tssqkp import InputError
from tssqkp.app.config.job import Job
from tssqkp.problem.atomic import check_replaceable, marked

RESULT, TRACEBACK = "result.json", "traceback.txt"
is_traceback = marked(b"Traceback (most recent call last)", b"tssqkp")
is_hydras_config = marked(b"name: tssqkp")
_HYDRAS_FILES = ("config.yaml", "hydra.yaml", "overrides.yaml")


def check_job_folder(folder: Path, hydras_subfolder: str | None = None) -> None:
    """Before any work, refuse a folder in which a job would replace a file of the user's."""
    check_replaceable([folder / RESULT], marked(b'"instance_hash"', b'"lower_bound_is_exact"'))
    if hydras_subfolder is not None:
        saved = folder / hydras_subfolder
        check_replaceable(
            (saved / name for name in _HYDRAS_FILES), lambda _: is_hydras_config(saved / "hydra.yaml")
        )


def check_inputs(folders: Iterable[Path], jobs: Iterable[Job], saved_config: Path | None) -> None:
    """Refuse to start from a result, or to repeat a config, that is in one of these jobs' `folders`."""
    given = {saved_config, *(job.config["start"] for job in jobs if isinstance(job.config["start"], str))}
    inputs = {Path(path).expanduser().resolve() for path in given if path}
    for folder in folders if inputs else ():
        for path in inputs & {each.resolve() for each in (folder / RESULT, *folder.glob("*/config.yaml"))}:
            raise InputError(f"{path} is an input, and would be replaced. Choose another output folder")


def checkpoint_of(job: Job) -> Path:
    """Where a job saves itself. Each command has another output folder, so it is not there."""
    path = Path("outputs", "checkpoints", f"{job.key()}.npz").absolute()
    if not job.config["resume"]:
        with suppress(OSError):
            path.unlink()
    return path
