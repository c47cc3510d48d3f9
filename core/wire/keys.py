"""CURVE keys: a server's own, its list of clients, and the file that each client carries."""

import os
import re
import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import tomli_w
import zmq

from ..errors import BadInput
from ..system.files import make_private, whole
from ..text import read_text

KEYS_VERSION = 1
SERVER_FILE = "server.key"
LIST_FILE = "clients.toml"
MAX_FILE_BYTES = 1_000_000

_NAME = re.compile(r"[a-z0-9][a-z0-9_-]{0,39}")
_Z85_KEY = re.compile(r"[0-9a-zA-Z.:+=^!/*?&<>()\[\]{}@%$#-]{40}")


class ClientKey(NamedTuple):
    """A client's key pair and its server's public key, in Z85."""

    public: bytes
    secret: bytes
    server: bytes


def make_keys(folder: Path, names: Sequence[str]) -> list[Path]:
    """Add clients to `folder`, with a server key if it has none. Returns the clients' files."""
    listed = _client_table(folder) if (folder / LIST_FILE).exists() else {}
    files = [folder / f"{name}.key" for name in names]
    for name, file in zip(names, files, strict=True):
        if not _NAME.fullmatch(name) or file.name == SERVER_FILE:
            raise BadInput(f"{name!r} cannot name a client; use lower-case letters, digits and -")
        if name in listed or file.exists() or names.count(name) > 1:
            raise BadInput(f"{name} already has a key in {folder}, which is not overwritten")
    try:
        if not folder.is_dir():
            folder.mkdir(mode=0o700, parents=True)
            make_private(folder)
        if not (folder / SERVER_FILE).exists():
            _write_new(folder / SERVER_FILE, _new_pair())
        server = _key(_read(folder / SERVER_FILE), "public", folder / SERVER_FILE).decode()
        for name, file in zip(names, files, strict=True):
            pair = _new_pair()
            _write_new(file, {**pair, "server": server})
            listed[name] = pair["public"]
        with whole(folder / LIST_FILE) as draft:
            _write_new(draft, {"clients": listed})
    except OSError as error:
        raise BadInput(f"cannot write keys in {folder}: {error.strerror}") from error
    return files


def server_secret(folder: Path) -> bytes:
    return _key(_read(folder / SERVER_FILE), "secret", folder / SERVER_FILE)


def listed_clients(folder: Path) -> dict[bytes, str]:
    """The name of each client that may connect, by its public key."""
    table = _client_table(folder)
    return {_key(table, name, folder / LIST_FILE): name for name in table}


def client_key(file: Path) -> ClientKey:
    table = _read(file)
    return ClientKey(*(_key(table, name, file) for name in ClientKey._fields))


def _new_pair() -> dict[str, str]:
    public, secret = zmq.curve_keypair()
    return {"public": public.decode(), "secret": secret.decode()}


def _write_new(file: Path, table: dict[str, Any]) -> None:
    with open(file, "xb", opener=lambda path, flags: os.open(path, flags, 0o600)) as output:
        make_private(file)  # Windows ignores the mode
        tomli_w.dump({"version": KEYS_VERSION, **table}, output)


def _read(file: Path) -> dict[str, Any]:
    try:
        table = tomllib.loads(read_text(file, MAX_FILE_BYTES).replace("\N{NO-BREAK SPACE}", " "))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise BadInput(f"{file} is not a file from `photoloop keys`: {error}") from None
    if table.get("version") != KEYS_VERSION:
        raise BadInput(f"{file} is not a file from `photoloop keys` of version {KEYS_VERSION}")
    return table


def _client_table(folder: Path) -> dict[str, Any]:
    table = _read(folder / LIST_FILE).get("clients", {})
    if not isinstance(table, dict):
        raise BadInput(f"{folder / LIST_FILE}: clients must be a section, written [clients]")
    return table


def _key(table: dict[str, Any], name: str, file: Path) -> bytes:
    value = table.get(name)
    if not isinstance(value, str) or not _Z85_KEY.fullmatch(value):
        raise BadInput(f"{file} has no valid key under {name!r}; is it the right file?")
    return value.encode()
