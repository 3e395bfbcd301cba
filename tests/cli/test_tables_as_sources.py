"""The docs' recipe for tables, with the real Morph-KGC, a CSV file and a PostgreSQL table."""

import re
import subprocess
import sys

from support.engine_jars import cached
from support.needs import missing
from support.pages import ROOT, run_page

RECIPE = re.search(r"## Tables\n.*?\n## ", (ROOT / "docs/sources.md").read_text(encoding="utf-8"), re.DOTALL)[0]
REQUIREMENT = re.search(r"pip install '(.+)'", RECIPE)[1]
LOAD = """<!-- file: rivers.csv -->
```text
river,town
rhine,basel
rhine,bonn
elbe,dresden
```
<!-- file: load.nt -->
```text
<http://example.org/rhine> <http://example.org/through> <http://example.org/basel> .
<http://example.org/elbe> <http://example.org/through> <http://example.org/dresden> .
<http://example.org/basel> <http://example.org/name> "Bâle" .
<http://example.org/nan> <http://example.org/name> "nan" .
```
"""


def install(folder):
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", folder], check=True)
    line = [sys.executable, "-m", "pip", "--python", folder / "bin/python", "install", "--quiet", REQUIREMENT]
    if (done := subprocess.run(line, capture_output=True, text=True)).returncode:
        missing(f"Morph-KGC, which pip could not fetch ({done.stderr.strip()[-300:]}),")


def test_a_load_that_lost_rows_loses_the_verdicts_about_them(postgres, tmp_path, monkeypatch):
    morph = cached("morph-kgc", REQUIREMENT + sys.version + sys.base_prefix, install)
    rows = "('basel', 'Bâle'), ('nan', 'nan'), ('unnamed', NULL), ('bonn', 'Bonn')"
    url = postgres.restored(f"CREATE TABLE towns (id text, name text); INSERT INTO towns VALUES {rows}")
    monkeypatch.setenv("DATABASE", url.partition("://")[2])
    recipe = re.sub("<!-- not run: it needs Morph-KGC.*", "", RECIPE)
    run_page(f"{LOAD}<!-- run: ln -s '{morph}' morph -->\n{recipe}", tmp_path)
