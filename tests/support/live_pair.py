"""Two daemons with one configuration, on threads of the test's own process."""

from contextlib import contextmanager
from datetime import timedelta

from monitord.core.terms import AgeGroup, Patient
from monitord.storage.database import Database
from monitord.storage.leases import database_time
from monitord.storage.tables import leases
from tests.support.databases import settings_for
from tests.support.processes import wait_for
from tests.support.wards import live_ward, simulated_bed


class Pair:
    """The first daemon reaches the database through a proxy, which can cut it off."""

    def __init__(self, folder, url, proxy):
        self.folder, self.url, self.proxy = folder, url, proxy
        self.rest = simulated_bed("a", patient=False)

    def daemon(self, name):
        url = self.proxy.before(self.url) if name == "first" else self.url
        config = self.folder / f"{name}.toml"
        config.write_text(f'state_dir = "{name}"\ndatabase = {{ url = "{url}", lease_s = 2 }}\n{self.rest}')
        return live_ward(config)

    @contextmanager
    def cut_off(self):
        self.proxy.refuses = True
        yield
        self.proxy.refuses = False

    def database(self):
        return Database.of(settings_for(self.folder, self.url))

    def end_lease(self, second, ago_s=0):
        """Spares the wait."""
        with self.database() as database, database.writing() as connection:
            connection.execute(leases.update().values(until=database_time(connection) - timedelta(0, ago_s)))
        wait_for(lambda: second.ward.beds, "the takeover")


def memory_of(live):
    return live.portal.call(lambda: live.ward.beds["a"].engine.memory())


def kinds(live):
    return {alarm.kind for alarm in live.view().alarms}


def act(live, command):
    """Whether the database has it."""
    bed = live.ward.all_beds["a"]
    live.portal.call(bed.command, command)
    live.portal.call(bed.remember)
    return bed.is_shared


def admit(live, patient):
    live.portal.call(live.ward.hospital.admit, "a", Patient(patient, age_group=AgeGroup.ADULT), "n1")
