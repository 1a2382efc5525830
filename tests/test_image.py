"""The Dockerfile's own steps, replayed in a clean folder without a Docker engine."""

import json
import os
import shlex
import shutil
import subprocess
import tempfile
from pathlib import Path

import httpx
import pytest
import yaml

from networks import SMALL, SMALL_MARGIN
from relayselect.api.examples import SCHEDULE
from relayselect.solvers.runtime.jit.fingerprint import cache_folder
from servers import ROOT, answers, free_port, running, wait_until

SYSTEM_PYTHON = "/usr/bin/python3"  # one that an unprivileged user can run
LEFT_TO_COMPILE = "measure.sinr_table-*"


def instructions(root):
    text = (ROOT / "Dockerfile").read_text().replace("\\\n", " ").replace("/opt/relayselect", f"{root}/opt")
    return [line.split(maxsplit=1) for line in text.splitlines() if line and not line.startswith("#")]


def lend_kernels(folder):
    """Give the build the kernels of this test run, which spares it minutes, but leave it one to compile.

    They fit if the run has the image's NUMBA_CPU_NAME and the same minor version of Python, as in .ci/run.
    """
    assert list(cache_folder().glob(LEFT_TO_COMPILE))
    shutil.copytree(cache_folder(), folder, ignore=shutil.ignore_patterns(LEFT_TO_COMPILE, "*.lock"))
    for path in [folder.parent, folder, *folder.iterdir()]:
        path.chmod(0o755)


def replay(root):
    """Run the build stage, and return the settings of the final one."""
    (root / "bin").mkdir()
    (root / "bin/python").symlink_to(SYSTEM_PYTHON)
    (root / "src").mkdir()
    for word, rest in instructions(root):
        if word == "FROM":
            stage = {"ENV": {"PATH": f"{root}/bin:/usr/bin:/bin"}}
        elif word == "ENV":
            stage["ENV"] |= dict(setting.split("=") for setting in rest.split())
        elif word == "COPY" and not rest.startswith("--from"):
            *sources, target = rest.split()
            for source in sources:
                (shutil.copytree if (ROOT / source).is_dir() else shutil.copy)(ROOT / source, root / "src" / target)
        elif word == "RUN":
            environment = os.environ | stage["ENV"]
            environment.pop("PYTHONDONTWRITEBYTECODE", None)
            environment.pop("PYTHONPATH", None)
            lend_kernels(Path(environment["RELAYSELECT_CACHE_DIR"]))
            subprocess.run(rest, shell=True, check=True, cwd=root / "src", env=environment, umask=0o022)
        else:
            stage[word] = rest
    shutil.rmtree(root / "src")
    return stage


@pytest.mark.skipif("CI" not in os.environ, reason="downloads packages and needs root; .ci/run does it")
def test_the_image_serves_as_nobody_from_a_read_only_install_with_no_home():
    with tempfile.TemporaryDirectory() as folder:
        root, port = Path(folder), free_port()
        root.chmod(0o755)
        image = replay(root)
        user, group = map(int, image["USER"].split(":"))
        assert user != 0
        environment = image["ENV"] | {"RELAYSELECT_HOST": "127.0.0.1", "RELAYSELECT_PORT": str(port)}
        inside = {"env": environment, "user": user, "group": group, "extra_groups": [], "cwd": "/"}
        entry_point, health_check = json.loads(image["ENTRYPOINT"]), json.loads(image["HEALTHCHECK"].split("CMD")[1])
        assert subprocess.run(health_check, capture_output=True, **inside).returncode == 1
        with (root / "log").open("w") as log, running(entry_point + json.loads(image["CMD"]), stderr=log, **inside):
            url = f"http://127.0.0.1:{port}"
            wait_until(lambda: answers(f"{url}/readyz"))
            assert subprocess.run(health_check, **inside).returncode == 0
            assert httpx.post(f"{url}/v1/select", json=SMALL).json()["margin"] == pytest.approx(SMALL_MARGIN)
            assert httpx.post(f"{url}/v1/schedule", json=next(iter(SCHEDULE.values()))).json()["status"] == "optimal"
            assert all(httpx.get(url + path).is_success for path in ("/docs", "/openapi.json"))
            solved = subprocess.check_output([*entry_point, "solve", "-"], input=json.dumps(SMALL).encode(), **inside)
            assert b"proved optimal" in solved
            services = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
            simulate = shlex.join(services["simulated-network"]["command"]).replace("http://relayselect:8000", url)
            simulated = subprocess.check_output([*entry_point, *shlex.split(simulate), "--slots", "20"], **inside)
            assert b"Latency" in simulated
        assert "Compiling" not in (root / "log").read_text()
