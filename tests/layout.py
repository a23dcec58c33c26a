"""What a reader of a report could not see, as Chromium lays it out."""

from browsers import chromium

_OUT_OF_VIEW = """() => [document.documentElement, ...document.querySelectorAll(".scroll")]
  .filter((box) => box.scrollWidth > box.clientWidth + 1)
  .map((box) => `out of view: ${box.innerText.slice(0, 60)}`)"""
# Each picture is laid out once more in the page, where its texts can be measured.
_UNREADABLE = """() => [...document.images].flatMap((image) => {
  const [kind, content] = image.currentSrc.split(",");
  if (!kind.includes("svg") || !image.clientWidth) return [];
  const holder = document.body.appendChild(document.createElement("div"));
  const bytes = Uint8Array.from(atob(content), (x) => x.charCodeAt(0));
  holder.innerHTML = new TextDecoder().decode(bytes);
  const svg = holder.querySelector("svg");
  Object.assign(svg.style, { width: `${image.clientWidth}px`, height: `${image.clientHeight}px` });
  const frame = svg.getBoundingClientRect(), scale = frame.width / svg.viewBox.baseVal.width;
  const faults = [...svg.querySelectorAll("text")].flatMap((text) => {
    const box = text.getBoundingClientRect(), words = text.textContent;
    if (box.left < frame.left - 1 || box.right > frame.right + 1) return [`cut: ${words}`];
    return scale * parseFloat(getComputedStyle(text).fontSize) < 8 ? [`tiny: ${words}`] : [];
  });
  holder.remove();
  return faults;
})"""


def layout_faults(path):
    """Tables that overflow, and plots' texts that are cut or tiny, on a laptop and on a phone."""
    faults = []
    with chromium() as page:
        for width in (1280, 390):
            page.set_viewport_size({"width": width, "height": 900})
            page.goto(path.as_uri())
            page.evaluate("document.querySelectorAll('details').forEach((x) => x.open = true)")
            found = page.evaluate(_OUT_OF_VIEW) + page.evaluate(_UNREADABLE)
            faults += [f"{width} px, {fault}" for fault in found]
        return faults + page.errors
