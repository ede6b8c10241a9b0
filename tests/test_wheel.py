import subprocess
import sys
import zipfile
from pathlib import Path

from hatchling.builders.wheel import WheelBuilder

ROOT = Path(__file__).parents[1]


def test_the_wheel_works_away_from_the_checkout(tmp_path):
    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    site = tmp_path / "site"
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(site)
    assets = [
        path
        for kind in ("html", "js", "css", "csv")
        for package in ("dispatcher", "simulators")
        for path in ROOT.glob(f"{package}/**/*.{kind}")
    ]
    assert assets
    assert [path for path in assets if not (site / path.relative_to(ROOT)).exists()] == []

    # The working folder comes first on the path, so the unpacked wheel is what runs.
    code = "from dispatcher.cli import app; print(app.__file__); app.main(['init', '../plant'])"
    done = subprocess.run([sys.executable, "-c", code], cwd=site, capture_output=True, text=True)
    assert done.stdout.startswith(str(site)), done.stderr
    example = (ROOT / "config/geheyan.toml").read_bytes()
    assert (tmp_path / "plant/geheyan.toml").read_bytes() == example
