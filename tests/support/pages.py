"""Runs the examples of a page of the docs from top to bottom, as a reader would in one shell and an empty folder.

| Block | It passes if |
|---|---|
| `sh` | Every command succeeds. |
| `console` | Each `$ command` prints what follows it, with `...` for any text. If nothing does, it succeeds. |
| `python` | The script succeeds. |
| `pycon` | It holds as a doctest. The blocks of a page share their names. |

A comment before a block changes that. `<!-- file: NAME -->` saves the block, and `<!-- not run: REASON -->` skips it.
`<!-- run: COMMANDS -->` stands by itself, for what a reader need not see. `$PROJECT` is the repository.

Each port on loopback is swapped for a free one, and a page that names 7878 has an empty Oxigraph there.
"""

import doctest
import os
import re
import select
import signal
import socket
import subprocess
import sys
from contextlib import ExitStack, chdir, contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from support.needs import program
from support.servers import clean_environment, oxigraph

ROOT = Path(__file__).parents[2]
# An example finds no other program, so that one which lacks its `not run` installs and deploys nothing.
_PROGRAMS = ["sparql-verdict", "curl", "cat", "cp", "cut", "diff", "grep", "gzip", "head", "ln", "ls", "mkdir", "mv"]
_PROGRAMS += ["rm", "sed", "sleep", "sort", "tail", "tee", "touch", "tr", "wc"]
_LARGE_PROGRAMS = ["java", "node", "openssl"]
_LANGUAGES = {"sh": "sh", "bash": "sh", "shell": "sh", "console": "console", "python": "python", "pycon": "pycon"}
_PART = re.compile(
    r"^ *<!-- run:(?P<hidden>.*?)-->"
    r"|(?:^ *<!-- (?P<mark>file|not run): (?P<value>(?:(?!-->).)+?) -->\s*?)?"
    r"^(?P<indent> *)```(?P<language>\w*)[^\n]*\n(?P<code>.*?)^(?P=indent)```$",
    re.DOTALL | re.MULTILINE,
)
_PORT = re.compile(r"(?:(?<=127\.0\.0\.1:)|(?<=localhost:)|(?<=--port[ =]))[1-9]\d+")
_IN_BACKGROUND = re.compile(r"^(.*\bsparql-verdict (?:serve|demo|mcp)\b(?:.*\\\n)*.*?) *&$", re.MULTILINE)


class Example(NamedTuple):
    """`kind` is a language or a mark, and `value` what follows the mark."""

    line: int
    kind: str
    code: str
    value: str | None = None


def examples(text):
    found = []
    for part in _PART.finditer(text):
        line = text.count("\n", 0, part.start()) + 1
        if part["hidden"]:
            found.append(Example(line, "sh", part["hidden"].strip()))
            continue
        assert part["language"], f"line {line}: the block does not name its language"
        if kind := part["mark"] or _LANGUAGES.get(part["language"]):
            found.append(Example(line, kind, re.sub(f"(?m)^{part['indent']}", "", part["code"]), part["value"]))
    marks = len(re.findall(r"(?m)^ *<!-- *(?:file|not run)\b", text))
    assert marks == sum(bool(example.value) for example in found), "a mark lacks its value or its block"
    return found


def run_page(text, folder):
    """Raises `AssertionError` at the first example that does not do what the page shows."""
    if all(example.kind == "not run" for example in examples(text)):
        return
    with ExitStack() as stack:
        ports = _free_ports({"8080", *_PORT.findall(text)})
        if "7878" in ports and any(":7878" in example.code for example in examples(text) if example.kind != "not run"):
            stack.enter_context(oxigraph(port=int(ports["7878"])))
        text = _PORT.sub(lambda port: ports[port[0]], text)
        shell, names = stack.enter_context(_shell(text, folder, ports["8080"])), {}
        for example in examples(text):
            if fault := _fault(example, shell, names):
                raise AssertionError(f"line {example.line}: {fault}")


def _free_ports(names):
    with ExitStack() as stack:
        return {name: str(stack.enter_context(_bound()).getsockname()[1]) for name in names}


@contextmanager
def _bound():
    with socket.socket() as bound:
        bound.bind(("127.0.0.1", 0))
        yield bound


def _fault(example, shell, names):
    match example.kind:
        case "file":
            (path := shell.work / example.value).parent.mkdir(parents=True, exist_ok=True)
            path.write_text(example.code, encoding="utf-8")
        case "sh":
            return _failure(example.code, *shell.run(example.code))
        case "python":
            (shell.work / "example.py").write_text(example.code, encoding="utf-8")
            return _failure(example.code, *shell.run("python example.py"))
        case "console":
            for command, shown in _commands(example.code):
                status, printed = shell.run(command)
                if shown and not _matches(shown, printed):
                    return f"$ {command}The page shows:\n{shown}It printed:\n{printed}"
                if status and not shown.strip(". \n"):
                    return _failure(command, status, printed)
        case "pycon":
            test, said = doctest.DocTestParser().get_doctest(example.code, {}, "the page", None, 0), []
            test.globs = names
            with chdir(shell.work):
                doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS).run(test, None, said.append, False)
            return "".join(said) if test.examples else "the block has no >>>"
    return None


def _failure(command, status, printed):
    return status and f"{command}\nIt ended with the status {status}:\n{printed}"


def _commands(session):
    """Each command with what is shown below it. A command ends where the shell says that it does."""
    assert session.startswith("$ "), f"the session does not start with a command: {session}"
    for part in re.split(r"(?m)^\$ ", session)[1:]:
        lines = part.splitlines(keepends=True)
        end = next((end for end in range(1, len(lines)) if _is_whole("".join(lines[:end]))), len(lines))
        yield "".join(lines[:end]), "".join(lines[end:])


def _is_whole(command):
    parsed = subprocess.run([program("bash"), "-n"], input=command, capture_output=True, text=True)
    return not (command.endswith("\\\n") or parsed.stderr)


def _matches(shown, printed):
    """Space at the end of a line does not count, and a line of `...` may also stand for none."""
    shown, printed = (re.sub(r"(?m)[ \r]+$", "", text).rstrip("\n") + "\n" for text in (shown, printed))
    parts = re.split(r"(?m)^ *\.\.\.\n|\.\.\.", shown)
    return re.fullmatch(".*?".join(map(re.escape, parts)), printed, re.DOTALL)


class _Shell:
    def __init__(self, process, folder):
        self._process, self._folder, self.work = process, folder, folder / "work"

    def run(self, code):
        """The status of the first command that fails, and all that was printed."""
        (self._folder / "step").write_text(_IN_BACKGROUND.sub(r"\1", code) + "\n", encoding="utf-8")
        print("_step", file=self._process.stdin, flush=True)
        assert select.select([self._process.stdout], [], [], 300)[0], f"this does not end:\n{code}"
        status = self._process.stdout.readline()
        printed = (self._folder / "printed").read_text(encoding="utf-8")
        assert status, f"the shell ended at:\n{code}\n{printed}"
        return int(status), printed


@contextmanager
def _shell(text, folder, port):
    for name in ("bin", "work"):
        (folder / name).mkdir()
    for name in _PROGRAMS + [name for name in _LARGE_PROGRAMS if re.search(rf"(?m)(^|\$[ (]){name} ", text)]:
        (folder / "bin" / name).symlink_to(program(name))
    # A link would lose the virtual environment.
    (python := folder / "bin" / "python").write_text(f'#!/bin/sh\nexec "{sys.executable}" "$@"\n')
    python.chmod(0o755)
    # Nothing listens at this forward proxy, so an example that names another host fails without reaching it.
    with _bound() as nowhere:
        proxies = dict.fromkeys(("http_proxy", "https_proxy"), f"http://127.0.0.1:{nowhere.getsockname()[1]}")
        proxies["no_proxy"] = "127.0.0.1,localhost"
        variables = clean_environment(**proxies, **{name.upper(): value for name, value in proxies.items()})
        variables |= {"PATH": str(folder / "bin"), "PROJECT": str(ROOT), "_FOLDER": str(folder), "_PORT": port}
        variables |= {"TMPDIR": str(folder)}
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        line = [program("bash"), "--norc", "-s"]
        with subprocess.Popen(line, cwd=folder / "work", env=variables, start_new_session=True, **pipes) as process:
            try:
                process.stdin.write(Path(__file__).with_suffix(".bash").read_text())
                process.stdin.flush()
                yield _Shell(process, folder)
            finally:
                # The group is the shell with the servers that it started.
                with suppress(ProcessLookupError):
                    os.killpg(process.pid, signal.SIGKILL)
