"""Make Data Docs ask nothing of the network: as written they load scripts and a tracked logo."""

import re
from pathlib import Path

_REMOTE = r"""["'](?:https?:)?//[^"']*["']"""
_FETCHES = re.compile(
    rf"<script\b[^>]*\bsrc={_REMOTE}[^>]*>\s*</script>|<(?:link|img)\b[^>]*={_REMOTE}[^>]*>"
    r"|@import\s+url\([^)]*//[^)]*\);?",
    re.IGNORECASE,
)
_HEAD = """<head>
<meta http-equiv="Content-Security-Policy"
      content="default-src 'none'; style-src 'self' file: 'unsafe-inline'; img-src file: data:">
<style>
  body { font: 15px/1.5 system-ui, sans-serif; max-width: 70rem; margin: auto; padding: 1rem; }
  table { border-collapse: collapse; width: 100%; margin: .5rem 0; }
  th, td { border-bottom: 1px solid #ddd; padding: .4rem; text-align: left; vertical-align: top; }
  h5, h6 { font-size: 1rem; margin: 1.2rem 0 .2rem; }
  .badge { background: #eee; border-radius: 4px; padding: 0 .3em; }
  .fa-check-circle::before { content: "\\2713"; color: #1a7f37; font-style: normal; }
  .fa-times::before { content: "\\2717"; color: #b42318; font-style: normal; }
  .modal, button, footer, .nav-tabs, .col-lg-2, .navbar, .collapse, [data-toggle=collapse] {
    display: none !important;
  }
</style>"""


def make_offline(docs: Path) -> None:
    """Remove the remote scripts, styles and images from each page, and add a local style."""
    for page in docs.rglob("*.html"):
        text = _FETCHES.sub("", page.read_text("utf-8"))
        page.write_text(text.replace("<head>", _HEAD, 1), "utf-8")
