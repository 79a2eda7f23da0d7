"""A private JupyterLab on 127.0.0.1, with a notebook open in headless Chromium."""

import contextlib
import json
import os
import secrets
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
TIMEOUT_S = 90

_CHROMIUM_FLAGS = [
    "--disable-gpu",
    "--enable-unsafe-swiftshader",  # WebGL in software, for the 3D surface
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]
_USER_SETTINGS = {
    "apputils-extension/notification": {"fetchNews": "false", "checkForUpdates": False},
    "extensionmanager-extension/plugin": {"enabled": False},
    "notebook-extension/tracker": {"windowingMode": "none"},
    "docmanager-extension/plugin": {"autosave": False},
}


def chromium():
    names = (os.environ.get("IES_CHROMIUM"), "chromium", "chromium-browser", "google-chrome")
    return next((path for name in names if name and (path := shutil.which(name))), None)


class Notebook:
    """`errors` collects those of the browser's console and page, and `requests` every address asked for."""

    def __init__(self, page, origin):
        self.page, self.origin = page, origin
        self.errors, self.requests = [], []
        self._used = False
        page.set_default_timeout(TIMEOUT_S * 1000)
        page.on("console", lambda each: self.errors.append(each.text) if each.type == "error" else None)
        page.on("pageerror", lambda each: self.errors.append(str(each)))
        page.on("request", lambda each: self.requests.append(each.url))

    def load(self, query=""):
        self.page.goto(f"{self.origin}/lab/tree/test.ipynb{query}")
        self.page.wait_for_selector(".jp-Notebook .jp-CodeCell")
        self.page.wait_for_selector("#jupyterlab-splash", state="detached")
        self.page.wait_for_function(
            "jupyterapp.shell.currentWidget?.sessionContext?.session?.kernel?.status === 'idle'"
        )
        self.page.evaluate("jupyterapp.shell.collapseLeft()")

    def start_afresh(self):
        """A new kernel, and a page that has loaded no widget yet."""
        if self._used:
            self.page.evaluate(
                """async () => {
                    const panel = jupyterapp.shell.currentWidget;
                    await jupyterapp.commands.execute("notebook:clear-all-cell-outputs");
                    await panel.context.save();
                    await panel.sessionContext.shutdown();
                }"""
            )
            self.load()
            self._used = False

    def run(self, code):
        """Runs code in the notebook's one cell, and returns the cell's output area."""
        self._used = True
        self.page.evaluate(
            """async code => {
                const panel = jupyterapp.shell.currentWidget;
                await panel.sessionContext.ready;
                panel.content.activeCell.model.sharedModel.setSource(code);
                await jupyterapp.commands.execute("notebook:run-cell");
            }""",
            code,
        )
        output = self.page.locator(".jp-Notebook .jp-OutputArea")
        assert not (
            failed := output.locator(
                "[data-mime-type$='.stderr'], [data-mime-type$='.error']"
            ).all_inner_texts()
        ), failed
        return output

    @contextlib.contextmanager
    def redrawing(self):
        """Waits, on leaving, until the charts have been drawn again."""
        self.page.evaluate(
            "window.drawnAt = 0; document.addEventListener('ies-drawn', "
            "() => { window.drawnAt = performance.now(); }, {once: true})"
        )
        yield
        self.page.wait_for_function("window.drawnAt")

    def set_theme(self, name):
        self.page.evaluate("theme => jupyterapp.commands.execute('apputils:change-theme', {theme})", name)
        self.page.wait_for_selector(f"body[data-jp-theme-name='{name}']", state="attached")
        self.page.wait_for_selector("#jupyterlab-splash", state="detached")


@contextlib.contextmanager
def open_notebook(folder):
    from playwright.sync_api import sync_playwright

    with _server(folder) as (origin, token), sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium(), args=_CHROMIUM_FLAGS)
        notebook = Notebook(browser.new_page(viewport={"width": 1280, "height": 2400}), origin)
        notebook.load(f"?token={token}")
        yield notebook
        browser.close()


@contextlib.contextmanager
def _server(folder):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    token = secrets.token_hex(16)
    _write_files(folder, port, token)
    private = ("CONFIG_DIR", "DATA_DIR", "RUNTIME_DIR")
    environment = {
        **os.environ,
        **{f"JUPYTER_{name}": str(folder / name.lower()) for name in private},
        "IPYTHONDIR": str(folder / "ipython"),
        "PYTHONPATH": str(ROOT),
    }
    log = folder / "server.log"
    with log.open("w") as stream:
        server = subprocess.Popen(
            [sys.executable, "-m", "jupyterlab"], env=environment, stdout=stream, stderr=stream
        )
    try:
        deadline = time.monotonic() + TIMEOUT_S
        while "is running at" not in log.read_text():
            assert server.poll() is None, log.read_text()
            assert time.monotonic() < deadline, log.read_text()
            time.sleep(0.2)
        yield f"http://127.0.0.1:{port}", token
    finally:
        server.terminate()
        server.wait(TIMEOUT_S)


def _write_files(folder, port, token):
    cell = {
        "id": "only",
        "cell_type": "code",
        "source": "",
        "metadata": {},
        "outputs": [],
        "execution_count": None,
    }
    kernel = {"name": "python3", "display_name": "Python 3"}
    files = {
        "work/test.ipynb": {
            "nbformat": 4,
            "nbformat_minor": 5,
            "metadata": {"kernelspec": kernel},
            "cells": [cell],
        },
        "config_dir/jupyter_server_config.json": {
            "IdentityProvider": {"token": token},
            "ServerApp": {
                **{"ip": "127.0.0.1", "port": port, "port_retries": 0, "root_dir": str(folder / "work")},
                **{"allow_root": True, "terminals_enabled": False},
            },
        },
        "config_dir/jupyter_lab_config.json": {
            "LabApp": {
                **{"open_browser": False, "expose_app_in_browser": True},
                **{"news_url": None, "extension_manager": "readonly"},
                "check_for_updates_class": "jupyterlab.NeverCheckForUpdate",
            }
        },
    }
    for name, settings in _USER_SETTINGS.items():
        files[f"config_dir/lab/user-settings/@jupyterlab/{name}.jupyterlab-settings"] = settings
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(json.dumps(content))
