"""Puts the default model's machine code in the wheel. If that fails, the wheel is built without it."""

import os
import platform
import subprocess
import sys
import tempfile
from pathlib import Path

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

IN_WHEEL = "lexo_stream/engine/native/precompiled.zip"


class Precompile(BuildHookInterface):
    def initialize(self, version, build_data):
        self.folder = tempfile.TemporaryDirectory()
        if version == "editable":
            return
        archive = Path(self.folder.name, "precompiled.zip")
        family = "x86-64-v3" if platform.machine().lower() in ("x86_64", "amd64") else "generic"
        try:
            compiled = self.run("save", archive, NUMBA_CPU_NAME=family, NUMBA_CPU_FEATURES="")
            if self.run("check", archive) != compiled:
                raise subprocess.SubprocessError("the code gave other results once it was loaded")
        except (OSError, subprocess.SubprocessError) as error:
            self.app.display_warning(f"This wheel has no machine code, and compiles on first use: {error}")
        else:
            build_data["force_include"][str(archive)] = IN_WHEEL

    def finalize(self, version, build_data, artifact_path):
        self.folder.cleanup()

    def run(self, step, archive, **settings):
        """In a new process with an empty cache, and with none of the builder's own settings for numba."""
        variables = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
        variables |= settings | {"NUMBA_CACHE_DIR": str(archive.with_name(step))}
        command = [sys.executable, "-m", "building.precompile", step, archive]
        return subprocess.check_output(command, cwd=self.root, env=variables, timeout=1800)
