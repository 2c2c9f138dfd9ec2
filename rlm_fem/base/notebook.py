"""What differs inside a Jupyter kernel."""

import sys
from pathlib import Path


def is_running() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


def show(picture: Path) -> None:
    if is_running() and picture.suffix.lower() in (".png", ".gif", ".jpg", ".jpeg"):
        from IPython.display import Image, display

        display(Image(filename=picture))
