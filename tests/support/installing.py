"""monitord, installed outside the checkout without a network."""

import subprocess
import sys
import venv
from pathlib import Path

CHECKOUT = Path(__file__).parents[2]


def install(folder, requirement):
    """Into a new environment that borrows this one's libraries, but not its monitord."""
    venv.create(folder, symlinks=True)
    libraries = [entry for entry in sys.path if entry.endswith("site-packages")]
    (next(folder.glob("lib/*/site-packages")) / "libraries.pth").write_text("\n".join(libraries))
    options = ["--quiet", "--no-deps", "--no-index", "--no-build-isolation", "--ignore-installed"]
    python = folder / "bin" / "python"
    subprocess.run([python, "-m", "pip", "install", *options, requirement], check=True, cwd=folder)
    where = subprocess.check_output([python, "-c", "import monitord; print(monitord.__file__)"], cwd=folder)
    assert Path(where.decode()).is_relative_to(folder)
    return folder / "bin" / "monitord"


def install_wheel(folder):
    """Built by way of the source distribution, as a release is."""
    build = [sys.executable, "-m", "build", "--no-isolation", "--outdir", folder, CHECKOUT]
    subprocess.run(build, check=True, capture_output=True)
    return install(folder / "environment", next(folder.glob("*.whl")))
