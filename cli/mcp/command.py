"""The command's options."""

from importlib.util import find_spec

import click

from ..options import InputError, input_errors, setting_options, settings_from


@click.command(short_help="Offer queries with verdicts to language-model agents.")
@click.option("--http", is_flag=True, help="Serve streamable HTTP at /mcp, in place of standard input and output.")
@click.option("--source", metavar="NAME", help="Ask this named source of the --config file.")
@setting_options("source", "proof", "traffic", "server", "agents")
def mcp(http: bool, source: str | None, **options: object) -> None:
    """Offer an endpoint (--upstream) or RDF files (--data) to agents, by the Model Context Protocol.

    The tools run a query, check one, and list what is stated complete. Each result starts with a sentence that says
    what may be concluded from it. It takes the settings of `serve`, but updates are always refused.
    """
    if not (find_spec("mcp") and find_spec("mcp.server.mcpserver")):
        raise InputError(
            "this command needs version 2 of the MCP SDK; install it with: pip install 'sparql-verdict[mcp]'"
        )
    if not http and (options["host"] or options["port"] or options["mcp_token"]):
        raise InputError(
            "--host, --port and --mcp-token are for --http; without it the server speaks on standard input and output"
        )
    if options["allow_updates"] or options["workers"] not in (None, "1"):
        raise InputError("--allow-updates and --workers are for serve; this is one process, and refuses every update")
    from .transports import serve

    with input_errors():
        serve(settings_from(options), source, http=http)
