"""Where the installed package lies, and the files that it ships for studies."""

from pathlib import Path

PACKAGE = Path(__file__).parents[1]
LOCK = "requirements.lock"


def template(name: str) -> str:
    """From the wheel, or from the checkout's root in an editable install."""
    packaged = PACKAGE / "templates" / name
    return (packaged if packaged.exists() else PACKAGE.parents[1] / name).read_text("utf-8")


if __name__ == "__main__":  # A workflow reads the lock before any dependency is installed.
    print(template(LOCK), end="")
