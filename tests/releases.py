"""Earlier releases, taken from git."""

import io
import subprocess
import tarfile
from pathlib import Path

RELEASES = ["181e00b", "e06a768"]


def check_out(commit, folder):
    root = Path(__file__).parents[1]
    done = subprocess.run(["git", "-C", root, "archive", commit], capture_output=True)
    if done.returncode:
        raise RuntimeError(f"Release {commit} is not in this clone; run `git fetch --unshallow`.")
    with tarfile.open(fileobj=io.BytesIO(done.stdout)) as archive:
        archive.extractall(folder, filter="data")
    return folder
