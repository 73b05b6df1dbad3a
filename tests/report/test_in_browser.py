"""The page in headless Chromium: it fits the screen and the paper, and asks for nothing from outside."""

import html
import json
import os
import re
import shutil
import subprocess

import pytest

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
pytestmark = [pytest.mark.slow, pytest.mark.skipif(not CHROMIUM, reason="Chromium is not on PATH")]

DESKTOP, PHONE, PAPER = 1280, 320, 680  # CSS pixels; the last is A4 within the page's margins

# The page allows no script, so it is measured from outside, in frames of each width.
HARNESS = """<!DOCTYPE html><pre></pre><script>
addEventListener("load", () => {
  const measures = [...document.querySelectorAll("iframe")].map(frame => {
    const page = frame.contentDocument, root = page.documentElement;
    page.querySelectorAll("details").forEach(fold => fold.open = true);
    const urls = [...page.querySelectorAll("[src], link[href]")].map(e => e.src || e.href);
    return {
      overflow: root.scrollWidth - root.clientWidth,
      images: [...page.images].map(image => image.naturalWidth > 0),
      outside: [...urls, ...frame.contentWindow.performance.getEntriesByType("resource").map(r => r.name)]
        .filter(url => !url.startsWith("data:")),
    };
  });
  document.querySelector("pre").textContent = JSON.stringify(measures);
});
</script>"""


def chromium(folder, *arguments):
    quiet = "gpu quic background-networking component-update sync"
    flags = ["--headless", "--no-first-run", *(f"--disable-{name}" for name in quiet.split())]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [CHROMIUM, *flags, f"--user-data-dir={folder / 'profile'}", *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=True, timeout=600)


def measure(folder, pages):
    """`pages` has the HTML and the width of each frame."""
    frames = "".join(
        f'<iframe width="{width}" srcdoc="{html.escape(text)}"></iframe>' for text, width in pages
    )
    (folder / "harness.html").write_text(f'{HARNESS}<meta charset="utf-8">{frames}', encoding="utf-8-sig")
    dom = chromium(folder, "--dump-dom", (folder / "harness.html").as_uri()).stdout
    return json.loads(html.unescape(re.search("<pre>(.*?)</pre>", dom)[1]))


def test_no_overflow_and_no_outside_requests(fitted, unfitted, tmp_path):
    pages = []
    for stored in (fitted, unfitted):
        text = stored.page().path.read_text(encoding="utf-8")
        assert "url(" not in text and "@import" not in text
        pages += [(text, DESKTOP), (text, PHONE), (text.replace("@media print", "@media all"), PAPER)]
    faulty = '<p style="width: 2000px">x</p><img src="missing.png">'
    *measures, control = measure(tmp_path, [*pages, (faulty, PHONE)])
    assert control["overflow"] > 1000 and control["outside"] and control["images"] == [False]
    assert measures == [
        {"overflow": 0, "images": images, "outside": []} for images in [[True]] * 3 + [[]] * 3
    ]


@pytest.mark.skipif(not shutil.which("pdftotext"), reason="pdftotext (Poppler) is not on PATH")
def test_the_print_has_what_is_folded_on_screen(fitted, tmp_path):
    chromium(tmp_path, f"--print-to-pdf={tmp_path / 'page.pdf'}", fitted.page().path.as_uri())
    text = subprocess.run(["pdftotext", tmp_path / "page.pdf", "-"], capture_output=True, text=True).stdout
    sheets = text.rstrip("\f").split("\f")
    assert "What was found" in sheets[0] and "Whether to trust it" in sheets[0]
    assert "fits/sound/estimates.csv" in text and "name: trial" in text
    assert all("Simulated data" in sheet for sheet in sheets)
