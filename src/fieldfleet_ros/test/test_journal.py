import io
from unittest import mock

import fieldfleet as ff
from fieldfleet.scoring.record import Record
from fieldfleet_ros.journal import JournalReader, append


class StillBeingWritten(io.BytesIO):
    """Its first line is finished just after a reader has come to the end of what there was."""

    def __iter__(self):
        return iter([self.read(10), self.read()])


def test_a_line_that_is_finished_while_it_is_read_is_taken_whole_next_time(tmp_path):
    path = tmp_path / "journal"
    record = Record(ff.load_mission("lake"), "ros")
    append(path, quantity="temperature", final_maps=[[1.0], [3.0]])
    reader = JournalReader(path, record)
    with mock.patch.object(type(path), "open", return_value=StillBeingWritten(path.read_bytes())):
        reader.catch_up()
    assert record.disagreement == {}
    reader.catch_up()
    assert record.disagreement == {"temperature": 2.0}
