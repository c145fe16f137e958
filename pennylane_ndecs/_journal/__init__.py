"""The files that keep all that was paid for. ``docs/journal.md`` gives their format."""

from .counts import packed_size
from .file import Journal, check_journal_path
from .memory import MemoryJournal
from .notes import Notes
from .schema import decoded, encoded
from .unfinished import UnfinishedCall
