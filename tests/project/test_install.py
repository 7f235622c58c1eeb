"""The package works away from the checkout, with its models and example inside it."""

import json
import os
import shutil
import subprocess
import sys
import urllib.request

import pytest
from support import PRGSR, ROOT


def run(*command, **how):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **how)
    assert done.returncode == 0, done.stderr
    return done.stdout


def wheel(source):
    run(sys.executable, "-m", "build", "--wheel", "--no-isolation", source)
    return next(source.glob("dist/*.whl"))


def git_url(source):
    if not shutil.which("git"):
        pytest.skip("git is not installed")
    git = ("git", "-C", source, "-c", "user.name=test", "-c", "user.email=test@example.org")
    for arguments in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "Copy"]):
        run(*git, *arguments)
    return f"git+{source.as_uri()}"


@pytest.mark.slow
@pytest.mark.parametrize("package", [wheel, git_url])
def test_an_installed_copy(package, tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    for folder in ("prgsr_pyomo", "models"):
        shutil.copytree(
            ROOT / folder, source / folder, ignore=shutil.ignore_patterns("__pycache__")
        )
    for file in ("setup.cfg", "pyproject.toml", "README.md"):
        shutil.copy(ROOT / file, source)
    offline = "--no-deps", "--no-build-isolation", "--no-index"
    run(sys.executable, "-m", "pip", "install", *offline, "--target", site, package(source))
    shutil.rmtree(source, ignore_errors=True)
    how = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site)}}

    where = "from prgsr_pyomo.formulation.sources import shipped_folder; print(shipped_folder())"
    assert run(sys.executable, "-c", where, **how).strip() == str(site / "prgsr_pyomo" / "models")
    assert not (site / "models").exists()
    run(*PRGSR, "example", "demo", **how)
    run(*PRGSR, "models", "mine", **how)
    result = json.loads(
        run(*PRGSR, "solve", "demo/problem.toml", "--models", "mine", "--json", **how)
    )
    assert (result["risk"], result["warnings"]) == (pytest.approx(0.29781, abs=1e-5), [])
    (tmp_path / "two.csv").write_text("a,b\n1,4\n3,2\n")
    (tmp_path / "two.toml").write_text(
        'prospect = { file = "two.csv", columns = ["a", "b"], kind = "loss" }\n'
        'value = { family = "power" }\n'
    )
    decision = json.loads(run(*PRGSR, "optimise", "two.toml", "--json", **how))
    assert (decision["risk"], decision["bound"]) == pytest.approx((2, 2), abs=1e-5)
    if package is wheel:
        run(*PRGSR, "example", "blank", "--name", "interview", **how)
        command = [*PRGSR, "ask", "blank/problem.toml", "--web", "--no-browser"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, **how) as server:
            try:
                address = server.stdout.readline().strip()
                fetch = urllib.request.build_opener(urllib.request.ProxyHandler({})).open
                assert b"Which would you rather take?" in fetch(address).read()
                assert fetch(address + "static/page.js").status == 200
            finally:
                server.kill()
