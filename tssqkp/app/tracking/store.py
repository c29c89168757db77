"""Opening the MLflow store. Nothing may import MLflow before `guard_mlflow` has run."""

from __future__ import annotations

import functools
import logging
import os
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from tssqkp import InputError, TssqkpError
from tssqkp.app.config.passwords import escaped, without_password
from tssqkp.app.output.console import tell
from tssqkp.app.output.ending import describe
from tssqkp.app.tracking.moving import follow_artifacts
from tssqkp.problem.atomic import write_atomically
from tssqkp.problem.shell import shell_word

if TYPE_CHECKING:
    from mlflow import MlflowClient

_ENVIRONMENT = {
    # MLflow otherwise contacts addresses that the user never named.
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_MODEL_CATALOG_URI": "",
    # Its own defaults retry a dead server for about four minutes a request.
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "2",
    "MLFLOW_HTTP_REQUEST_BACKOFF_FACTOR": "1",
    "MLFLOW_HTTP_REQUEST_TIMEOUT": "30",
    # The console prints its own link.
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
    "MLFLOW_DISABLE_AGENT_HINT": "true",
}
_SQLITE = "sqlite:///"
DEFAULT_FILE = "mlflow.db"
# The database drivers whose package is not named as their module is.
_PACKAGES = {"psycopg": "psycopg[binary]", "psycopg2": "psycopg2-binary", "MySQLdb": "mysqlclient"}


class TrackingError(TssqkpError):
    """The MLflow store cannot be read or written."""


def guard_mlflow() -> None:
    """Set MLflow's environment, except what the user has set."""
    for name, value in _ENVIRONMENT.items():
        os.environ.setdefault(name, value)


class Store(NamedTuple):
    """An open MLflow store."""

    client: MlflowClient
    location: str
    """The SQLite file's path, or the URI without its password."""


def open_store(config: dict[str, Any]) -> Store:
    """The store at `tracking.uri`, created if need be."""
    uri, *others = _uris(config)
    if others:
        raise InputError("tracking.uri lists several stores, which only report can use")
    return _open(uri, Path.cwd(), create=True)


def open_stores(config: dict[str, Any]) -> list[Store]:
    """Every store that `tracking.uri` lists, to read from."""
    return [_open(uri, Path.cwd(), create=False) for uri in _uris(config)]


def _uris(config: dict[str, Any]) -> list[str]:
    """A comma separates two only where a scheme follows it."""
    text = config["tracking"]["uri"] or os.getenv("MLFLOW_TRACKING_URI") or _SQLITE + DEFAULT_FILE
    text = re.sub(r"^\[(.*)\]$", r"\1", text)
    return [escaped(uri.strip("'\"")) for uri in re.split(r",\s*(?=['\"]?[\w+.-]+://)", text)]


@contextmanager
def explained(location: str) -> Iterator[None]:
    """Turn whatever the store's database, server or disk raises into one line that names the cause."""
    try:
        yield
    except TssqkpError:
        raise
    except Exception as error:
        cause = _cause(error, location)
        if "out-of-date database schema" in cause:
            cause = (
                "another version of MLflow made it. If that was older, back the store up and run: "
                f"mlflow db upgrade {shell_word(uri_of(location))} (if it was newer: pip install -U mlflow)"
            )
        failure = TrackingError(f"cannot use the MLflow store at {location}: {cause}")
        raise failure from (None if "***" in location else error)  # a traceback would have the password


@functools.cache
def _open(uri: str, folder: Path, create: bool) -> Store:
    """A relative `uri` means another store in each `folder`, hence the argument."""
    guard_mlflow()
    location = without_password(uri)
    if not re.match(r"databricks|(?!file:)[\w+.-]+://", uri):
        raise InputError(
            f"tracking.uri must be a database or a server, such as sqlite:///runs.db or http://host:5000, "
            f"not {location}"
        )

    from mlflow import MlflowClient

    # MLflow logs a traceback for each error that it raises, and we report those ourselves.
    logging.getLogger("mlflow").setLevel(os.getenv("MLFLOW_LOGGING_LEVEL", "CRITICAL").upper())
    if uri.startswith(_SQLITE):
        from sqlalchemy import make_url

        url = make_url(uri)
        path = Path(os.path.abspath(os.path.expanduser(url.database or DEFAULT_FILE)))
        uri, location = url.set(database=path.as_posix()).render_as_string(), str(path)
        with explained(location):
            if _is_empty(path):
                if not create:
                    raise InputError(
                        f"there is no MLflow store at {path}. Run a job here, or set tracking.uri"
                    )
                _create_database(path)
            elif moved := follow_artifacts(path, [path.parent.resolve(), folder]):
                tell(f"note: The store has moved, and {moved:,} of its runs now point at the new place.")
    with explained(location):
        if uri.startswith((_SQLITE, "postgresql")):
            _probe_database(uri)
        return Store(MlflowClient(uri), location)


def _create_database(path: Path) -> None:
    """MLflow's migrations can be neither shared nor cut short, so one process runs them on a draft."""
    from unittest.mock import patch

    from filelock import FileLock
    from mlflow import MlflowClient

    path.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(f"{path}.lock"):
        if _is_empty(path):
            prefix = f"{path.name}-draft-"
            with tempfile.TemporaryDirectory(None, prefix, path.parent, ignore_cleanup_errors=True) as folder:
                draft = Path(folder, DEFAULT_FILE)
                # A pool would keep the draft open, and Windows cannot remove an open file.
                with patch.dict(os.environ, MLFLOW_SQLALCHEMYSTORE_POOLCLASS="NullPool"):
                    MlflowClient(uri_of(draft.as_posix()))
                write_atomically(path, draft.read_bytes())


def _probe_database(uri: str) -> None:
    """MLflow would try a damaged file or a dead server for 100 s in silence. That helps only with a lock."""
    from sqlalchemy import NullPool, create_engine, exc

    try:
        with create_engine(uri, poolclass=NullPool).connect() as connection:
            connection.exec_driver_sql("PRAGMA schema_version" if uri.startswith(_SQLITE) else "SELECT 1")
    except exc.DBAPIError as error:
        if "locked" not in str(error.orig):
            raise


def _cause(error: BaseException, location: str) -> str:
    """The innermost error, which is the one in the system's or the database's own words."""
    while not getattr(error, "strerror", None) and (deeper := error.__cause__ or error.__context__):
        error = deeper
    cause = describe(error) if isinstance(error, OSError) else (str(error) or repr(error)).splitlines()[0]
    if isinstance(error, ModuleNotFoundError) and error.name and "." not in error.name:
        cause += f". Install it with: pip install {shell_word(_PACKAGES.get(error.name, error.name))}"
    # SQLite reports some full disks as a mere "disk I/O error".
    folder = os.path.dirname(location)
    if "full" not in cause and os.path.isdir(folder) and shutil.disk_usage(folder).free < 1 << 20:
        cause += " (the disk is full)"
    return without_password(cause)[:300]


def uri_of(location: str) -> str:
    from sqlalchemy import URL

    return location if "://" in location else URL.create("sqlite", database=location).render_as_string()


def _is_empty(path: Path) -> bool:
    return not path.exists() or path.stat().st_size == 0
