"""Make the virtual environment of scripts/tricc or scripts/test, unless it is there and up to date.

    python3 scripts/environment.py FOLDER EXTRA[,EXTRA...]

Only the standard library is used, and everything is printed to standard error.
"""

import hashlib
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def fingerprint(extra: str) -> str:
    """Everything that the installation depends on. It is editable, so the source is not part of that."""
    import tomllib  # new in 3.11, and an older Python must get as far as the message in main

    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    pins = (ROOT / "constraints.txt").read_text(encoding="utf-8")
    return hashlib.sha256(repr((ROOT, extra, project, pins)).encode()).hexdigest()


def prepare(folder: Path, extra: str) -> None:
    """The stamp is written last, so an interrupted installation is started again from nothing."""
    import fcntl  # Windows has none, and must get as far as the message in main

    python, stamp, wanted = folder / "bin" / "python", folder / "installed", fingerprint(extra)

    def ready() -> bool:
        return python.exists() and stamp.exists() and stamp.read_text() == wanted

    if ready():
        return
    with open(f"{folder}.lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if ready():  # another run finished while this one waited
            return
        print(f"Installing tricc and its dependencies into {folder}. This happens once.", file=sys.stderr)
        stamp.unlink(missing_ok=True)
        for command in (
            [sys.executable, "-I", "-m", "venv", "--clear", str(folder)],
            [str(python), "-I", "-m", "pip", "install", "-q", "-c", "constraints.txt", "-e", f".[{extra}]"],
        ):
            # Standard input may hold the user's answers. A child that outlives this process keeps the lock.
            subprocess.run(
                command,
                cwd=ROOT,
                stdin=subprocess.DEVNULL,
                stdout=sys.stderr,
                pass_fds=[lock.fileno()],
                check=True,
            )
        stamp.write_text(wanted)


def main() -> None:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit(f"tricc needs Python 3.11 or newer, not {sys.version.split()[0]}. Set PYTHON to one.")
    if sys.platform == "win32":
        sys.exit("The scripts need Linux, macOS or WSL. On Windows, install with pip; see the README.")
    name, extra = sys.argv[1:]
    try:
        prepare(ROOT / name, extra)
    except subprocess.CalledProcessError:
        sys.exit("The installation failed for the reason above. The next run starts it again.")
    except OSError as error:
        sys.exit(f"Cannot make the virtual environment: {error}")
    except KeyboardInterrupt:
        sys.exit(130)


if __name__ == "__main__":
    main()
