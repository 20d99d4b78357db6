"""The project's real wheel, and an interpreter whose new environments have its dependencies with no network."""

import shlex
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def deploy(pytestconfig) -> Path:
    return pytestconfig.rootpath / "deploy"


@pytest.fixture(scope="session")
def wheel(tmp_path_factory, pytestconfig) -> Path:
    folder = tmp_path_factory.mktemp("wheels")
    build = [sys.executable, "-m", "hatchling", "build", "--target", "wheel", "--directory", folder]
    subprocess.run(build, cwd=pytestconfig.rootpath, check=True, capture_output=True)
    return next(folder.glob("*.whl"))


@pytest.fixture(scope="session")
def dependencies(tmp_path_factory) -> Path:
    """Everything that is installed here, but for pumpwatch itself."""
    folder = tmp_path_factory.mktemp("dependencies")
    for entry in Path(sysconfig.get_path("purelib")).iterdir():
        if "pumpwatch" not in entry.name:
            (folder / entry.name).symlink_to(entry)
    return folder


@pytest.fixture(scope="session")
def python(tmp_path_factory, dependencies) -> Path:
    real = shlex.quote(sys.executable)
    script = tmp_path_factory.mktemp("python") / "python"
    script.write_text(
        f'#!/bin/sh\n[ "$2" = venv ] || exec {real} "$@"\n{real} -m venv --without-pip "$3"\n'
        f'cd "$3"/lib/python*/site-packages && echo {shlex.quote(str(dependencies))} > dependencies.pth\n'
    )
    script.chmod(0o755)
    return script
