"""Recordings in every supported format, found in folders and read into one shape."""

from data_prep.readers.catalog import find_records
from data_prep.readers.opening import open_recording, read_record, records_at
from data_prep.readers.request import ReadOptions, RecordRef

__all__ = ["ReadOptions", "RecordRef", "find_records", "open_recording", "read_record", "records_at"]
