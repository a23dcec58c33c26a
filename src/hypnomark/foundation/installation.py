"""Where the installed package lies, and the files that it ships for studies."""

from pathlib import Path

PACKAGE = Path(__file__).parents[1]
LOCK = "requirements.lock"


def template(name: str) -> str:
    """Return a template's text, from the wheel or else from the root of the checkout."""
    packaged = PACKAGE / "templates" / name
    return (packaged if packaged.exists() else PACKAGE.parents[1] / name).read_text("utf-8")


if __name__ == "__main__":  # A workflow reads the lock before any dependency is installed.
    print(template(LOCK), end="")
