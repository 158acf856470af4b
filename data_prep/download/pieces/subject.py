"""Fetching one subject's pieces: as many at once as would complete the ration, and another for each dud."""

from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from functools import cache
from itertools import islice
from pathlib import Path

from data_prep.download.answers import UnavailableError
from data_prep.download.context import DownloadContext
from data_prep.download.headers import HeaderFile, is_paired
from data_prep.download.order import Ration
from data_prep.download.pieces.piece import Piece, why_no_pieces
from data_prep.download.pieces.places import Place, places_to_try
from data_prep.download.pieces.receiving import Receiver
from data_prep.download.pieces.stored_record import StoredRecord
from data_prep.download.tally import SubjectTally, Transfer
from data_prep.download.whole import FilePlan, add_numerics, store
from data_prep.errors import InputError

# A line may lie dead for days, so the search ends after this many paired places.
_TRIES_A_PIECE, _FEWEST_TRIES = 10, 40
_ROUNDING_S = 1.0  # less than this is not worth another piece
_LONGEST_RECORD_FRAMES = 2**32  # over a year at 125 Hz; a header that claims more is damaged


class _Subject:
    def __init__(
        self, context: DownloadContext, ration: Ration, masters: list[HeaderFile], tally: SubjectTally
    ) -> None:
        self.context, self.ration, self.tally = context, ration, tally
        self.masters = masters
        self.records = {master.name: StoredRecord(context.order.out, master) for master in masters}
        self.receiver = Receiver(context)
        self.failed_files: set[str] = set()
        self.used_records: set[str] = set()

    @property
    def lacking_s(self) -> float:
        """What the ration would still lack if every piece on its way were kept."""
        lacking_s = self.ration.total_s - sum(piece.paired_s for piece in self.tally.transfers.values())
        return lacking_s if lacking_s >= _ROUNDING_S else 0.0

    def count_stored_pieces(self) -> None:
        for record in self.records.values():
            for piece in record.pieces:
                duration_s = piece.frames / record.master.header.frame_rate
                if self.ration.is_length_asked and duration_s < self.ration.shortest_s - _ROUNDING_S:
                    raise InputError(
                        f"{record.path} already has a piece of {duration_s / 60:.3g} minutes, which is "
                        "shorter than --piece-minutes. Choose another --out."
                    )
                path = record.master.beside(piece.name)
                self.tally.transfers[path] = Transfer(piece.size, duration_s, piece.size)
                self.used_records.add(record.master.record)

    def _paired_places(self) -> Iterator[tuple[Place, HeaderFile]]:
        """A segment's header is read only when a place in it comes up."""

        @cache
        def paired_segment(master_name: str, name: str) -> HeaderFile | None:
            master = self.records[master_name].master
            segment = self.context.headers.get(master.beside(f"{name}.hea"))
            if segment is None or not is_paired(segment.header):
                return None
            if why := why_no_pieces(segment.header, master.header):
                self.context.problems.append((segment.name, why))
                return None
            return segment

        for place in places_to_try(self.masters, self.ration):
            segment = paired_segment(place.master.name, place.segment)
            if segment and Piece(place, segment).byte_range().name not in self.failed_files:
                yield place, segment

    def _unfetched_places(self) -> Iterator[tuple[Place, HeaderFile]]:
        """Last come the remains of places that an earlier run, with shorter pieces, has partly fetched."""
        tries = max(_FEWEST_TRIES, _TRIES_A_PIECE * self.ration.pieces)
        remains = []
        for place, segment in islice(self._paired_places(), tries):
            unfetched = self.records[place.master.name].unfetched(place)
            if unfetched.frames == place.frames:
                yield place, segment
            elif unfetched.duration_s >= self.ration.shortest_s:
                remains.append((unfetched, segment))
        yield from remains

    def _new_pieces(self) -> Iterator[Piece]:
        """Those that are not known to be dead, each no longer than is then needed."""
        for place, segment in self._unfetched_places():
            piece = Piece(place.no_longer_than(max(self.lacking_s, self.ration.shortest_s)), segment)
            if self.context.memory.recall(_verdict_name(piece)):
                self.tally.skipped_pieces += 1
            else:
                yield piece

    def _settle(self, piece: Piece, received: Future[Path | None]) -> None:
        try:
            file = received.result()
        except UnavailableError as error:
            name = piece.byte_range().name
            if name not in self.failed_files:
                self.context.problems.append((name, str(error)))
            self.failed_files.add(name)
            del self.tally.transfers[piece.path]
            return
        if file is None:
            self.context.memory.remember(_verdict_name(piece), "flat or invalid")
            self.tally.skipped_pieces += 1
            del self.tally.transfers[piece.path]
        else:
            self.records[piece.place.master.name].add(piece, file)
            self.used_records.add(piece.place.master.record)

    def fetch(self) -> None:
        pieces = self._new_pieces()
        on_their_way: dict[Future[Path | None], Piece] = {}
        while True:
            while self.lacking_s and (piece := next(pieces, None)):
                transfer = Transfer(piece.byte_range().size, piece.place.duration_s, held_before=0)
                self.tally.transfers[piece.path] = transfer
                if self.context.order.dry_run:
                    self.used_records.add(piece.place.master.record)
                else:
                    future = self.context.signal_queue.submit(
                        self.receiver.receive, piece, transfer.now_holds
                    )
                    on_their_way[future] = piece
            if not on_their_way:
                break
            for future in wait(on_their_way, return_when=FIRST_COMPLETED).done:
                self._settle(on_their_way.pop(future), future)
        self.tally.is_short = bool(self.lacking_s)
        self.tally.whole_files = self.receiver.discard_whole_files()


def _verdict_name(piece: Piece) -> str:
    return f"{piece.path}+{piece.place.frames}"


def _masters(context: DownloadContext, records: list[str]) -> Iterator[HeaderFile]:
    """The master headers of the records that may hold both signals."""
    for master, *_ in filter(None, context.header_queue.map(context.headers.outline, records)):
        header = master.header
        frames = sum(length for _, length in header.segments) or header.frames or 0
        if frames > _LONGEST_RECORD_FRAMES:
            context.problems.append((master.name, "it claims more samples than any stay has"))
        elif not frames and is_paired(header):
            context.problems.append((master.name, "it does not give its length, so use --hours"))
        else:
            yield master


def fetch_pieces(context: DownloadContext, ration: Ration, records: list[str], tally: SubjectTally) -> None:
    subject = _Subject(context, ration, list(_masters(context, records)), tally)
    subject.count_stored_pieces()
    subject.fetch()

    numerics = FilePlan()
    for record in sorted(subject.used_records):
        add_numerics(context, record, numerics)
    store(context, numerics, tally)
