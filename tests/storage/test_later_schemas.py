"""A database of each schema since the first release, from the simulator. Mend the code, never these files.

The last is a backup, which also holds a bed's file and a waveform file as they were written then.
"""

import json
from pathlib import Path

import numpy as np
import pytest
from pydantic import TypeAdapter
from sqlalchemy import MetaData, Table

from monitord.daemon.memory_file import MemoryFile
from monitord.engine.lifetimes.memory import BedMemory
from monitord.storage.audit_form import AuditKind, as_json_value
from monitord.storage.database import Database
from monitord.storage.queries import Selection, latest_history, latest_trends
from monitord.storage.schema import known_revisions, migrate
from monitord.storage.tables import bed_memories
from monitord.storage.trend_form import trend_values
from monitord.storage.verification import verify
from monitord.storage.waveform.folder import WaveFolder
from monitord.storage.waveform.reading import read_waves
from monitord.storage.waveform.strips import strip_in_row
from tests.support.databases import settings_for
from tests.support.facts import column, holds, write_config
from tests.support.frozen import copy_in_its_schema, load_dump

FILES = Path(__file__).parent / "later_schemas"
HEADS = {
    "0003": "5:6d878982d958d20b85a3fe0623227bbe2d4fd223847b5e5f3f124cac6905efd7",
    "0004": "11:c17fcd80aaef728348679cf414329e167209ad638607090b98e40295e947a132",
    "0005": "11:b7a2be6ebeda435e98de6582b157df811d5a90e4becaded88ebf2eb0918d8ca9",
    "0006": "15:26b74dac27c9eaa2ed5ab95b3edd97d7307dd5cff2e2fc96d835e66fe27542d4",
}


def test_each_schema_has_a_sample():
    assert list(HEADS) == known_revisions()[2:]


@pytest.mark.parametrize("revision", HEADS)
def test_a_database_opens_whole_and_verifies(revision, database_url, tmp_path):
    path = load_dump(FILES / f"{revision}.sql", tmp_path / "facts.db")
    with Database.in_file(path) as frozen, frozen.reading() as connection:
        table = Table("trends", MetaData(), autoload_with=connection)
        stored = {row["id"]: row for row in connection.execute(table.select()).mappings()}
    with Database.of(settings_for(tmp_path, database_url)) as database:
        if not database.path:
            copy_in_its_schema(path, database)
        migrate(database)
        with database.reading() as connection:
            result = verify(connection)
            assert (str(result.head), result.faults) == (HEADS[revision], [])
            for row in latest_history(connection, Selection()):
                detail = json.loads(row.detail)
                detail.pop("correction_settings", None)
                assert holds(as_json_value(row.event), detail), row.kind
                assert row.kind != AuditKind.STRIP or strip_in_row(connection, row.sequence)
            epochs = latest_trends(connection, Selection("icu-1"))
    assert len(epochs) == len(stored) == 18
    for epoch in epochs:
        beside = ("id", "run", "at", "bed", "patient", "simulated")
        values = {name: each for name, each in stored[epoch.id].items() if each and name not in beside}
        assert holds(trend_values(epoch.trend), values)


def test_a_backup_restores_with_its_waveform_and_its_beds_file(tmp_path, command):
    backup, state = load_dump(FILES / "0006.sql", tmp_path / "backup.db"), tmp_path / "new" / "state"
    status, output, _ = command("restore", backup, "--config", write_config(state.parent))
    assert (status, output.split()[-1]) == (0, HEADS["0006"])

    waves = list(read_waves(WaveFolder(state), Selection("icu-1")))
    assert {wave.heading.patient for wave in waves} == {"T0001"}
    assert [sum(wave.measured[line].sum() for wave in waves) for line in ("ART", "PAP")] == [
        434951.25,
        101061.75,
    ]
    assert np.nanmax(waves[-1].corrected["ART"]) < waves[-1].measured["ART"].max() - 5

    with Database.in_file(state / "monitord.db") as database:
        [text] = column(database, bed_memories.c.memory)
    (state / "beds").mkdir()
    # With a time to come, loading moves none of its times.
    saved = json.loads(text) | {"at": "2200-01-01T00:00:00Z"}
    (state / "beds" / "icu-1.json").write_text(json.dumps(saved))
    file = MemoryFile(state, "icu-1")
    loaded = file.load()
    saved["memory"]["bed"]["token"] = loaded.bed.token
    assert holds(TypeAdapter(BedMemory).dump_python(loaded, mode="json"), saved["memory"])
    assert file.serial == saved["serial"] > 1
