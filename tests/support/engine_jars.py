"""The engines that run on Java, from their makers. Maven fetches each once, by the pom.xml in its folder of `java/`.

Debian's packages cannot stand in: its Jena lacks Fuseki, and its RDF4J has neither a store nor query evaluation.
SPARQL_VERDICT_FUSEKI, SPARQL_VERDICT_RDF4J or SPARQL_VERDICT_BLAZEGRAPH names a folder of jars to try instead.
"""

import fcntl
import hashlib
import os
import subprocess
import tempfile
from functools import cache
from pathlib import Path

from support.needs import missing, program

# A short life needs neither the optimising compiler nor a parallel collector.
JAVA_OPTIONS = ("-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC", "-Xmx1g")
_COPY = "org.apache.maven.plugins:maven-dependency-plugin:3.8.1:copy-dependencies"


@cache
def class_path(engine):
    """The engine's jars, and our server for them."""
    project = Path(__file__).with_name("java") / engine
    [source] = project.glob("*.java")

    def fetch(folder):
        line = [program("mvn"), "--batch-mode", "--quiet", "--strict-checksums", "--file", project / "pom.xml", _COPY]
        line += ["-DincludeScope=runtime", f"-DoutputDirectory={folder}", f"-DmarkersDirectory={folder}"]
        env = {"MAVEN_OPTS": " ".join(JAVA_OPTIONS)} | os.environ
        done = subprocess.run(line, capture_output=True, text=True, env=env)
        if done.returncode:
            missing(f"{engine}, which Maven could not fetch ({(done.stdout + done.stderr).strip()[:300]}),")

    def build(folder):
        options = [f"-J{option}" for option in JAVA_OPTIONS]
        subprocess.run([program("javac"), *options, "-proc:none", "-cp", jars, "-d", folder, source], check=True)

    own = os.environ.get(f"SPARQL_VERDICT_{engine.upper()}")
    jars = str(Path(own or cached(engine, (project / "pom.xml").read_text(), fetch)).resolve() / "*")
    return os.pathsep.join([jars, str(cached(f"{engine}-server", jars + source.read_text(), build))])


def cached(name, recipe, fill):
    """A folder of the user's cache, which appears only once it is whole. Test processes take turns at filling it."""
    home = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "sparql-verdict-tests")
    home.mkdir(parents=True, exist_ok=True)
    name += "-" + hashlib.sha256(recipe.encode()).hexdigest()[:16]
    with (home / f"{name}.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (home / name).exists():
            with tempfile.TemporaryDirectory(dir=home) as scratch:
                (folder := Path(scratch, name)).mkdir()
                fill(folder)
                folder.rename(home / name)
    return home / name
