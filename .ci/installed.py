"""Builds the wheel, installs it outside the checkout, and signs in to its demo."""

import re
import subprocess
import tempfile
import urllib.parse
import urllib.request
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


def visit(address: str, password: str) -> None:
    browser = urllib.request.build_opener(urllib.request.ProxyHandler({}), urllib.request.HTTPCookieProcessor())
    csrf = re.findall(r'name="csrf" value="(\w+)"', browser.open(f"{address}/login").read().decode())[0]
    form = urllib.parse.urlencode({"user": "broker", "password": password, "csrf": csrf}).encode()
    page = browser.open(f"{address}/login", form).read().decode()
    assert "Practice market" in page
    assert "Spring wheat" in page
    for path in re.findall(r'"(/static/[^"]+)"', page):
        assert browser.open(address + path).read()


with tempfile.TemporaryDirectory() as name:
    folder = Path(name)
    venv.create(folder / "env", with_pip=True)
    pip = [str(folder / "env/bin/pip"), "--quiet", "--disable-pip-version-check"]
    subprocess.run([*pip, "wheel", "--no-deps", "--wheel-dir", name, str(ROOT)], check=True)
    install = [*pip, "install", "--no-compile", "-c", str(ROOT / "constraints.txt")]  # most modules are never imported
    subprocess.run([*install, *map(str, folder.glob("*.whl"))], check=True)
    command = [str(folder / "env/bin/crossdesk"), "demo", "--port", "0"]
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True) as demo:
        try:
            printed = ""
            while demo.stdout and "http://" not in printed and (line := demo.stdout.readline()):
                printed += line
            visit(re.findall(r"http://\S+", printed)[0], re.findall(r"user broker +password (\S+)", printed)[0])
        finally:
            demo.terminate()
print("The installed wheel runs the demo.")
