"""Build the ROS messages for pip, by the same CMakeLists.txt that colcon uses.

The version is in package.xml, and the other metadata in pyproject.toml. Two environment variables steer the
build:

DMOT_ROS        The ROS wheels to build against: `kilted`, `jazzy`, or `none` for the core without messages.
                By default `kilted` where that can work, otherwise `none`.
DMOT_ROS_BUILD  A folder that keeps CMake's files, so that the next build compiles only what changed.
"""

import importlib.util
import os
import platform
import shutil
import subprocess
import sys
import sysconfig
import tempfile
import warnings
from pathlib import Path
from xml.etree import ElementTree

from setuptools import Command, Distribution, setup

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

SOURCE = Path(__file__).resolve().parent
BUILD_EXTRAS = {"kilted": "ros-build", "jazzy": "jazzy-build"}


def obstacle() -> str | None:
    """Say why this machine cannot build messages against the ROS wheels, or return None if it can."""
    if (sys.platform, platform.machine(), platform.libc_ver()[0]) != ("linux", "x86_64", "glibc"):
        return "ROS 2 has wheels for x86_64 Linux only. Install a ROS 2 distribution and build with colcon"
    if "ROS_DISTRO" in os.environ:
        return "a ROS distribution is sourced. Build with colcon, or install from a shell without it"
    for language, variable, default in (("C", "CC", "cc"), ("C++", "CXX", "c++")):
        if not shutil.which((os.environ.get(variable) or default).split()[0]):
            return f"there is no {language} compiler. Install one (apt install build-essential)"
    if not Path(sysconfig.get_path("include"), "Python.h").is_file():
        return "Python's headers are missing. Install them (apt install python3-dev)"
    return None


def chosen_ros() -> str:
    """Return `kilted`, `jazzy` or `none`. Only an explicit choice that cannot be met is an error."""
    choice = os.environ.get("DMOT_ROS")
    if choice and choice not in (*BUILD_EXTRAS, "none"):
        sys.exit(f"error: DMOT_ROS is {choice!r}; set it to kilted, jazzy or none")
    reason = obstacle()
    if choice == "none" or reason is None:
        return choice or "kilted"
    if choice:
        sys.exit(f"error: cannot build the ROS messages: {reason}. DMOT_ROS=none installs the core alone.")
    warnings.warn(f"installing dmot_ros without its ROS messages: {reason}.", stacklevel=1)
    return "none"


ROS = chosen_ros()


def build_requirements() -> list[str]:
    """Return what pip must fetch before it can build the messages."""
    if ROS == "none":
        return []
    project = tomllib.loads((SOURCE / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    return project["optional-dependencies"][BUILD_EXTRAS[ROS]]


def run_cmake(build: Path, prefix: Path) -> None:
    """Build in `build`, against the ROS wheels that this Python sees, and install into `prefix`."""
    # Under pip's build isolation the wheels lie in a temporary prefix, not in sys.prefix.
    ament = Path(importlib.util.find_spec("ament_package").origin)
    wheels = next(folder for folder in ament.parents if (folder / "share" / "ament_index").is_dir())
    environment = os.environ | {
        "AMENT_PREFIX_PATH": str(wheels),
        "CMAKE_PREFIX_PATH": str(wheels),
        "PATH": os.pathsep.join([str(wheels / "bin"), os.environ["PATH"]]),
    }
    configure = [
        *("-S", SOURCE, "-B", build, "-G", "Ninja", "-Wno-dev", "--no-warn-unused-cli"),
        "-DBUILD_TESTING=OFF",
        f"-DCMAKE_INSTALL_PREFIX={prefix}",
        f"-DPYTHON_EXECUTABLE={sys.executable}",
        f"-DPython3_EXECUTABLE={sys.executable}",
    ]
    shutil.rmtree(prefix, ignore_errors=True)
    for arguments in (configure, ["--build", build], ["--install", build]):
        if subprocess.run(["cmake", *arguments], env=environment, check=False).returncode:
            sys.exit(
                "error: the ROS messages did not build, see above. DMOT_ROS=none installs the core alone."
            )


class InstallData(Command):
    """Install all but the Python sources, laid out as in a ROS prefix.

    This takes the place of `install_data`, the one step that plain and editable installs both run.
    """

    user_options = ()

    def initialize_options(self) -> None:
        self.installation = None

    def finalize_options(self) -> None:
        self.installation = self.get_finalized_command("install")

    def run(self) -> None:
        data = Path(self.installation.install_data)
        if ROS == "none":
            for folder in ("config", "msg"):  # bags embed the definitions of our messages
                shutil.copytree(SOURCE / folder, data / "share" / "dmot_ros" / folder, dirs_exist_ok=True)
            shutil.copy(SOURCE / "package.xml", data / "share" / "dmot_ros")
            return
        with tempfile.TemporaryDirectory() as scratch:
            work = Path(os.environ.get("DMOT_ROS_BUILD", scratch)).resolve()
            prefix = work / "install"
            run_cmake(work / "build", prefix)

            # Of the Python package take only what rosidl made: setuptools sees to the sources.
            (generated,) = prefix.glob("**/*-packages/dmot_ros")
            package = Path(self.installation.install_lib) / "dmot_ros"
            no_caches = shutil.ignore_patterns("__pycache__")
            shutil.copytree(generated / "msg", package / "msg", ignore=no_caches, dirs_exist_ok=True)
            for extension in generated.glob("*.so"):
                shutil.copy(extension, package)

            # Type support is opened by bare name, and PREFIX/lib is where the ROS wheels look for it.
            for folder in ("include", "lib", "share"):
                no_python = shutil.ignore_patterns("python3*")
                shutil.copytree(prefix / folder, data / folder, ignore=no_python, dirs_exist_ok=True)


class RosDistribution(Distribution):
    """Tell setuptools what it cannot see: there is data to install, and the messages are compiled."""

    def has_data_files(self) -> bool:
        return True

    has_data = has_data_files  # the name that an editable install asks by

    def has_ext_modules(self) -> bool:
        return ROS != "none"


setup(
    version=ElementTree.parse(SOURCE / "package.xml").getroot().findtext("version"),
    cmdclass={"install_data": InstallData},
    distclass=RosDistribution,
    setup_requires=build_requirements(),
)
