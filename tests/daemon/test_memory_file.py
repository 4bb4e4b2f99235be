import anyio
import anyio.lowlevel
import pytest

from monitord.core.terms import Patient
from monitord.daemon.memory_file import MemoryFile
from monitord.engine.lifetimes.memory import BedMemory
from monitord.engine.lifetimes.person import PersonState


@pytest.mark.anyio
@pytest.mark.parametrize("turns", range(5))
async def test_a_change_is_saved_however_soon_the_daemon_stops(tmp_path, turns):
    file = MemoryFile(tmp_path, "a")
    async with anyio.create_task_group() as tasks:
        tasks.start_soon(file.keep_saved, lambda: BedMemory(person=PersonState(Patient("T1"))))
        await anyio.wait_all_tasks_blocked()
        file.mark_changed()
        for _ in range(turns):
            await anyio.lowlevel.checkpoint()
        tasks.cancel_scope.cancel()
    assert file.load().person.patient == Patient("T1")
