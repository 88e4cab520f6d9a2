"""The manual's examples run, and its links lead somewhere."""

import re
import shlex
import subprocess

import pytest

from support import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page(page, project):
    text = page.read_text(encoding="utf-8")
    for target in re.findall(r"\]\((?!https?:)([^)#]+)", text):
        assert (page.parent / target).exists(), target
    for language, block in re.findall(r"^```(\w+)\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
        if language == "python":
            project.command("python", "-W", "error::UserWarning", "-c", block)
        elif language == "sh":
            for line in re.findall(r"^(?:epiflow|snakemake) .*", block, re.MULTILINE):
                output = project.command(
                    *shlex.split(line, comments=True), stdin=subprocess.DEVNULL
                )
                assert "Warning: study" not in output
        elif name := re.match(r"# (\S+)\n", block):
            project.configure(block, name[1])
