"""`sparql-verdict statements`."""

import click

from .derive import derive
from .fence import fence
from .reconcile import reconcile
from .store import add, edit, export, history, import_, list_, remove, restore, suspend
from .survey import survey
from .verify import verify


@click.group(
    commands=[
        reconcile,
        fence,
        survey,
        import_,
        add,
        edit,
        suspend,
        restore,
        remove,
        list_,
        history,
        export,
        derive,
        verify,
    ]
)
def statements() -> None:
    """Keep completeness statements in a store."""
