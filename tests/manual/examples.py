"""Runs the examples on some pages of the manual, each page in an empty folder: `examples.py PAGE...`.

It is started with the installed wheel on its path. Commands go to the wheel's entry point in this process,
which spares each the imports. docs/architecture.md describes the comments that steer it.
"""

import json
import os
import re
import subprocess
import sys
import time
import traceback
from importlib import metadata
from pathlib import Path

FENCE = re.compile(r"(?m)(?:^`(\S+)`:\n\n|^ *<!-- test: (.*) -->\n+)?^( *)```(\w*)\n((?s:.*?))^\3```$")
TIME_LIMIT = "time_limit=0.2"
# These install, need a clone, or serve until they are stopped. The browser's test starts `mlflow ui`.
PASSED_OVER = re.compile(r"(\w+=\S* +)*(pip|python -m pip|git clone|make|mlflow ui)\b")
FILE_COMMANDS = ("cat", "cp", "ls", "mkdir", "mv")
REMOTE = re.compile(r"executor\.address=|tracking\.uri=(?!sqlite:)|submitit_slurm")


def blocks(text):
    """Each block's first line, its language, the file that it is, its comment and its content."""
    for found in FENCE.finditer(text):
        file, comment, indent, language, content = found.groups()
        line = text.count("\n", 0, found.start(5)) + 1
        yield line, language, file, comment or "", re.sub(f"(?m)^{indent}", "", content)


def run_page(path):
    """Yields the line of each example that was run, and why it failed if it did."""
    names = {"__name__": "__main__"}
    for line, language, file, comment, content in blocks(path.read_text(encoding="utf-8")):
        verb, _, rest = comment.partition(" ")
        try:
            if file:
                Path(file).parent.mkdir(parents=True, exist_ok=True)
                Path(file).write_text(content, encoding="utf-8")
            elif verb not in ("", "add", "skip") or (verb and not rest):
                raise ValueError(f"cannot read the comment '{comment}'")
            elif language in ("python", "py"):
                code = compile("\n" * (line - 1) + content, path, "exec")
                if verb != "skip":
                    exec(code, names)
            elif language in ("sh", "bash", "shell"):
                for command in content.replace("\\\n", " ").splitlines():
                    run_command(command.strip(), rest.split() if verb == "add" else [], verb == "skip")
            else:
                continue
        except (Exception, SystemExit):
            yield line, traceback.format_exc(-2)
        else:
            yield line, None


def run_command(command, added, skipped):
    if not command or command.startswith("#") or PASSED_OVER.match(command):
        return
    if own := re.match(r"(python -m )?tssqkp\b", command):
        words = split(command[own.end() :])
        if skipped:
            check_keys(words)
        elif REMOTE.search(command):
            raise ValueError(f"this needs another machine, so mark its block as skipped: {command}")
        else:
            run_tssqkp([*words, *added, TIME_LIMIT])
    elif not skipped:
        program, *words = split(command)
        if program == "cd":
            os.chdir(*words)
        elif program == "python" or program in FILE_COMMANDS:
            subprocess.run([sys.executable if program == "python" else program, *words], check=True)
        else:
            raise ValueError(f"this test does not run {program}, so mark its block as skipped: {command}")


def split(command):
    """As the reader's shell would."""
    printed = subprocess.check_output(["bash", "-c", f"printf '%s\\0' first {command}"], encoding="utf-8")
    return printed.split("\0")[1:-1]


def run_tssqkp(words):
    (entry,) = metadata.distribution("tssqkp").entry_points.select(name="tssqkp")
    sys.argv[1:] = words
    try:
        entry.load()()
    except SystemExit as ending:
        if ending.code:
            raise ValueError(f"tssqkp {' '.join(words)} ended with status {ending.code}") from None


def check_keys(words):
    """All that the command does before it starts a job."""
    from tssqkp.app.config.arguments import parse_arguments
    from tssqkp.app.config.composer import Composer
    from tssqkp.app.sweep.grid import make_plan

    arguments = parse_arguments(words)
    make_plan(Composer(arguments.config_dir), arguments.overrides, arguments.multirun)


if __name__ == "__main__":
    # An editable install has put the clone on the path.
    sys.path[:] = [folder for folder in sys.path if not Path(folder, "pyproject.toml").exists()]
    import tssqkp

    root, search_path, report = Path.cwd(), list(sys.path), {"package": tssqkp.__file__}
    for page in map(Path, sys.argv[1:]):
        (root / page.stem).mkdir()
        os.chdir(root / page.stem)
        sys.path[:], started = [os.getcwd(), *search_path], time.monotonic()
        report[page.name] = dict(run_page(page))
        print(f"{page.name} took {time.monotonic() - started:.1f} s", flush=True)
    (root / "report.json").write_text(json.dumps(report))
