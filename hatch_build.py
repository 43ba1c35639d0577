"""Compiles the emulator's core while dband is installed. If that fails, it runs as plain Python."""

import contextlib
import runpy
import shutil
import sysconfig
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

_HOST_DIR = Path(__file__).parent / "host"
_CORE = "dband.emulator.core"
_SUFFIX = sysconfig.get_config_var("EXT_SUFFIX")
# On other machines mypy may have no wheel, which must not stop an install.
_COMPILERS = ["mypy>=2.5; platform_machine in 'x86_64 AMD64 aarch64 arm64'", "setuptools"]
# The libraries that dband needs are not there while it is built, and lint has checked the types.
_MYPY_OPTIONS = ["--ignore-missing-imports", "--follow-imports=silent", "--config-file="]
# Fused arithmetic rounds differently, and a seed must give the same run everywhere.
_GCC_OPTIONS = ["-ffp-contract=off", "-Wno-error"]


def _compile(sources: list[Path], folder: Path) -> None:
    from mypyc.build import mypycify
    from setuptools import setup

    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        shutil.copytree(_HOST_DIR / "dband", "dband")
        paths = [str(source.relative_to(_HOST_DIR)) for source in sources]
        extensions: list[Any] = mypycify(
            paths + _MYPY_OPTIONS, opt_level="2", debug_level="0", group_name=f"{_CORE}.shared"
        )
        for extension in extensions:
            if "-O2" in extension.extra_compile_args:
                extension.extra_compile_args = extension.extra_compile_args + _GCC_OPTIONS
        command = ["--quiet", "build_ext", "--build-lib", "out"]
        setup(ext_modules=extensions, packages=[], script_args=command)
        shutil.copytree(Path("out", *_CORE.split(".")), folder, dirs_exist_ok=True)


def _compiled() -> dict[str, Any]:
    return runpy.run_path(str(_HOST_DIR / "dband" / "emulator" / "compiled.py"))


class CoreHook(BuildHookInterface[Any]):
    def dependencies(self) -> list[str]:
        return _COMPILERS if _compiled()["is_wanted"]() else []

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        compiled = _compiled()
        if not compiled["is_wanted"]():
            return
        folder: Path = compiled["build_folder"]()
        for outdated in set(folder.parent.glob("*")) - {folder}:
            shutil.rmtree(outdated, ignore_errors=True)
        if not any(folder.glob(f"*{_SUFFIX}")):
            try:
                _compile(compiled["sources"](), folder)
            except (Exception, SystemExit) as error:
                shutil.rmtree(folder, ignore_errors=True)
                self.app.display_warning(f"The emulator's core stays plain Python: {error}")
                return
        if version != "editable":
            build_data.update(pure_python=False, infer_tag=True)
            for path in folder.glob(f"*{_SUFFIX}"):
                build_data["force_include"][str(path)] = path.relative_to(_HOST_DIR).as_posix()
