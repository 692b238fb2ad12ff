"""Fails if a link of the Markdown pages, or of the rustdoc in the folder given, leads nowhere."""

import re
import sys
from functools import cache
from pathlib import Path
from urllib.parse import unquote

ROOT = Path(__file__).parents[1]


@cache
def text_of(page: Path) -> str:
    text = page.read_text("utf-8")
    return re.sub(r"```.*?```", "", text, flags=re.DOTALL) if page.suffix == ".md" else text


def anchors(page: Path) -> set[str]:
    if page.suffix != ".md":
        return set(map(unquote, re.findall(r'\bid="([^"]+)"', text_of(page))))
    headings = re.findall(r"^#+ (.*)", text_of(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page: Path) -> list[str]:
    if page.suffix == ".md":
        return re.findall(r"\]\(([^)]+)\)", text_of(page))
    # What follows is copied from other crates.
    own = text_of(page).split('<h2 id="trait-implementations"')[0]
    prose = "".join(re.findall(r'class="docblock">.*?</details>', own, re.DOTALL))
    return re.findall(r'(?:href|src)="([^"]+)"', prose)


def main() -> None:
    pages = [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md"), *ROOT.glob("python/*.md")]
    faults = []
    for page in [
        *pages,
        *(page for folder in sys.argv[1:] for page in Path(folder).rglob("*.html")),
    ]:
        for link in links(page):
            file, _, anchor = unquote(link).partition("#")
            target = page.parent / file if file else page
            if re.match(r"(https?|data):", link) or ("/src/" in link and page.suffix == ".html"):
                continue
            if not target.exists() or (anchor and anchor not in anchors(target)):
                faults.append(f"{page}: the link to {link} leads nowhere")
    sys.exit("\n".join(faults) or None)


if __name__ == "__main__":
    main()
