"""Make the keys that a daemon or plant needs to be reached from other machines.

Run it on the server, and again to add a client. Give each client its NAME.key.
"""

import argparse
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="the server's key folder")
    parser.add_argument("names", nargs="+", metavar="NAME", help="a client to admit")


def run(arguments: argparse.Namespace) -> None:
    from ...core.wire.keys import LIST_FILE, make_keys

    for file in make_keys(arguments.folder, arguments.names):
        print(f"{file}: move it to its client, for --key (or --plant-key)")
    print(f"{arguments.folder / LIST_FILE}: lists who may connect; delete a line to revoke a key")
    print(f"start the server with --keys {arguments.folder}")
