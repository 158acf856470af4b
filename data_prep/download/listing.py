"""Where a database is on a server, which records each of its subjects has, and who is taken first."""

import hashlib
import re
from urllib.parse import urlsplit

from data_prep.download.answers import NotFoundError, UnavailableError
from data_prep.download.client import Client
from data_prep.download.connections import Connections
from data_prep.download.order import PHYSIONET, Order
from data_prep.download.tally import Problems
from data_prep.errors import InputError

FOLDERS = {"mimic3-matched": "mimic3wdb-matched/1.0", "mimic3": "mimic3wdb/1.0"}
_ADDRESS = re.compile(r"https?://[^/\s\[]|https?://\[[\da-f:]+\]")
# No dots, no leading slash, no drive: a listed name cannot leave the target folder.
_SAFE_PATH = re.compile(r"[\w-]{1,100}(/[\w-]{1,100}){0,4}/?", re.ASCII)


def _find_listing(order: Order, name: str, connections: Connections) -> tuple[Client, list[str]]:
    """The URL may be that of the site, of its `files` folder, or of the database itself."""
    base, folder = order.base_url.rstrip("/"), FOLDERS[order.database]
    for url in [base] if base.endswith(folder) else [f"{base}/{folder}", f"{base}/files/{folder}", base]:
        client = Client(url, connections)
        try:
            return client, client.read(name).decode("utf-8-sig", "replace").splitlines()
        except NotFoundError:
            continue
        except UnavailableError as error:
            raise InputError(f"{url}/{name}: {error}. Check the network and --base-url.") from None
    advice = " Pass --include-neonates to use RECORDS instead." if name == "RECORDS-adults" else ""
    raise InputError(f"{base}/{folder}/{name} was not found. Check --base-url.{advice}")


def _drawn(subjects: list[str], seed: int) -> list[str]:
    """Shuffled by a hash of each name, so that a seed gives one order on any machine and from any mirror."""
    return sorted(subjects, key=lambda subject: hashlib.sha256(f"{seed} {subject}".encode()).digest())


def list_subjects(
    order: Order, connections: Connections, problems: Problems
) -> tuple[Client, list[list[str]]]:
    """A client for the database, and the paths of each subject's records, in the order of taking them."""
    if order.database not in FOLDERS:
        raise InputError(f"{order.database!r} is not a database. Choose from {', '.join(FOLDERS)}.")
    if not _ADDRESS.match(order.base_url) or urlsplit(order.base_url).query:
        raise InputError(f"--base-url is {order.base_url!r}. Give an address such as {PHYSIONET}.")
    matched = order.database == "mimic3-matched"
    unmatched_listing = "RECORDS" if order.include_neonates else "RECORDS-adults"
    listing = "RECORDS-waveforms" if matched else unmatched_listing
    client, lines = _find_listing(order, listing, connections)

    records_of: dict[str, dict[str, None]] = {}
    for line in filter(None, map(str.strip, lines)):
        if not _SAFE_PATH.fullmatch(line):
            problems.append((listing, f"{line[:60]!r} is not a plain record name"))
            continue
        line = line.rstrip("/")
        # The unmatched database lists folders, each with one record of the same name.
        record = line if matched else f"{line}/{line.rpartition('/')[2]}"
        if not record.endswith("n"):  # numerics
            records_of.setdefault(record.rpartition("/")[0] or record, {})[record] = None
    if not records_of:
        raise InputError(f"{client.url}/{listing} lists no record. Check --base-url.")
    subjects = list(records_of) if order.seed is None else _drawn(list(records_of), order.seed)
    return client, [list(records_of[subject]) for subject in subjects]
