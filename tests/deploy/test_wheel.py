import json
import subprocess
import sys
import zipfile

from tests.support.recordings import HEADER, cells, planted, text, write_site


def test_it_holds_every_file_of_the_package(wheel, pytestconfig):
    source = pytestconfig.rootpath / "agent"
    files = {path for path in source.rglob("*") if path.is_file() and "__pycache__" not in path.parts}
    with zipfile.ZipFile(wheel) as archive:
        packed = {source / name for name in archive.namelist() if name.startswith("pumpwatch/")}
    assert packed == files
    assert {".yaml", ".html", ".css"} <= {path.suffix for path in packed}


def test_it_runs_outside_the_checkout(wheel, dependencies, tmp_path):
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(tmp_path / "installed")
    write_site(tmp_path)
    (tmp_path / "history.csv").write_text(text([HEADER, *cells(planted(8))]))

    def pumpwatch(*words: str) -> str:
        command = [sys.executable, "-S", "-m", "pumpwatch", *words]  # -S keeps the checkout off the path
        environment = {"PYTHONPATH": f"{tmp_path / 'installed'}:{dependencies}"}
        done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    assert "eastron-sdm630" in pumpwatch("profiles")
    assert json.loads(pumpwatch("replay", "history.csv", "-c", "site.yaml", "--json"))["rows"] == 8
    pumpwatch("report", "history.csv", "-c", "site.yaml", "-o", "report.html")
    assert "P1" in (tmp_path / "report.html").read_text()
