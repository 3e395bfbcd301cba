"""Writes the generated parts of settings.md and commands.md from the definitions. Run it with `make docs`."""

import inspect
from collections.abc import Iterator
from pathlib import Path

import click
from sparql_verdict.cli import main
from sparql_verdict.config.settings import SETTINGS

MARK = "<!-- The rest of this page is written by `make docs`. -->\n"
_TOPICS = {
    "source": "The endpoint and its statements",
    "proof": "Proofs",
    "traffic": "Traffic",
    "server": "The server",
    "agents": "Agents",
}


def _settings() -> Iterator[str]:
    for topic, title in _TOPICS.items():
        yield f"\n## {title}\n\n| Setting | Default | Meaning |\n|---|---|---|"
        for setting in SETTINGS.values():
            if setting.about.topic == topic:
                default = f"`{setting.shown_default}`" if setting.shown_default else ""
                yield f"| `{setting.name}` | {default} | {setting.about.help} |"


def _commands(group: click.Group, parent: click.Context) -> Iterator[str]:
    for name in group.list_commands(parent):
        command = group.get_command(parent, name)
        assert command is not None
        context = click.Context(command, parent, name)
        if isinstance(command, click.Group):
            yield from _commands(command, context)
        else:
            yield from _command(command, context)


def _command(command: click.Command, context: click.Context) -> Iterator[str]:
    usage = " ".join([context.command_path, *command.collect_usage_pieces(context)])
    yield f"\n## {context.command_path.partition(' ')[2]}\n\n`{usage}`\n"
    yield inspect.cleandoc(command.help or "").replace("\b\n", "")
    options = [option for option in command.params if isinstance(option, click.Option) and not option.hidden]
    settings = list(filter(_is_setting, options))
    if records := [option.get_help_record(context) for option in options if option not in settings]:
        yield "\n| Option | Meaning |\n|---|---|"
        for flags, meaning in filter(None, records):
            yield "| `{}` | {} |".format(*(" ".join(cell.replace("|", r"\|").split()) for cell in (flags, meaning)))
    if settings:
        yield "\nSettings: " + ", ".join(f"`{option.opts[0]}`" for option in settings) + "."


def _is_setting(option: click.Option) -> bool:
    """An option of one command may have the name of a setting and another meaning."""
    setting = SETTINGS.get(option.name or "")
    return option.name == "config" or (setting is not None and (option.help or "").startswith(setting.about.help))


def pages() -> dict[Path, str]:
    """Each page as it should be."""
    parts = {"settings.md": _settings(), "commands.md": _commands(main, click.Context(main, None, "sparql-verdict"))}
    paths = {Path(__file__).with_name(name): lines for name, lines in parts.items()}
    return {
        path: path.read_text(encoding="utf-8").partition(MARK)[0] + MARK + "\n".join(lines) + "\n"
        for path, lines in paths.items()
    }


if __name__ == "__main__":
    for page, text in pages().items():
        page.write_text(text, encoding="utf-8")
